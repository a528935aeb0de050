#pragma once

#include <petscsys.h>
#include <unistd.h>

#include <filesystem>
#include <fstream>
#include <functional>
#include <sstream>

#include "petsc/parallel.hpp"

namespace vmsdg::test {

/// An empty folder that all ranks share.
struct SharedFolder {
  SharedFolder() {
    path = std::filesystem::temp_directory_path() /
           ("vmsdg-files-" + std::to_string(max_over(PETSC_COMM_WORLD, getpid())));
    on_first_rank([&] { std::filesystem::create_directory(path); });
  }
  ~SharedFolder() {
    MPI_Barrier(PETSC_COMM_WORLD);
    std::error_code ignored;
    if (rank_of(PETSC_COMM_WORLD) == 0) std::filesystem::remove_all(path, ignored);
  }
  static void on_first_rank(const std::function<void()>& work) {
    MPI_Barrier(PETSC_COMM_WORLD);
    if (rank_of(PETSC_COMM_WORLD) == 0) work();
    MPI_Barrier(PETSC_COMM_WORLD);
  }
  std::ptrdiff_t files() const {
    MPI_Barrier(PETSC_COMM_WORLD);
    return max_over(PETSC_COMM_WORLD, std::distance(std::filesystem::directory_iterator(path), {}));
  }
  std::filesystem::path path;
};

inline std::string content_of(const std::filesystem::path& path) {
  std::ostringstream text;
  text << std::ifstream(path).rdbuf();
  return text.str();
}

}  // namespace vmsdg::test
