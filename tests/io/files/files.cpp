#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include <catch2/catch.hpp>
#include <csignal>
#include <fstream>
#include <sstream>

#include "io/files/atomic_file.hpp"
#include "io/files/hdf5_file.hpp"
#include "petsc/error.hpp"
#include "petsc/parallel.hpp"
#include "support/shared_folder.hpp"

namespace vmsdg {
namespace {

namespace fs = std::filesystem;

using test::content_of;
using test::SharedFolder;

/// Stands in for a full disk.
struct FileSizeLimit {
  explicit FileSizeLimit(rlim_t bytes) {
    getrlimit(RLIMIT_FSIZE, &before);
    const rlimit limit{bytes, before.rlim_max};
    setrlimit(RLIMIT_FSIZE, &limit);
  }
  ~FileSizeLimit() {
    setrlimit(RLIMIT_FSIZE, &before);
    std::signal(SIGXFSZ, handler);
  }
  void (*handler)(int) = std::signal(SIGXFSZ, SIG_IGN);
  rlimit before{};
};

std::string ranks_in_turn() {
  return std::string("0123456789").substr(0, size_of(PETSC_COMM_WORLD));
}

TEST_CASE("The ranks' bytes keep their order across the blocks of a file", "[parallel]") {
  const SharedFolder folder;
  const std::vector<std::size_t> sizes{0, 1, 65535, 65536, 70000, 0, 0, 200000, 3, 131072, 5};
  std::string expected;
  AtomicFile file(PETSC_COMM_WORLD, folder.path / "a.txt");
  for (std::size_t turn = 0; turn < sizes.size(); ++turn) {
    std::string own;
    for (int rank = 0; rank < size_of(PETSC_COMM_WORLD); ++rank) {
      const std::size_t start = expected.size();
      for (std::size_t i = 0; i < sizes[(turn + rank) % sizes.size()]; ++i) {
        expected += static_cast<char>('a' + expected.size() % 23);
      }
      if (rank == rank_of(PETSC_COMM_WORLD)) own = expected.substr(start);
    }
    file.append(own);
  }
  file.commit();
  CHECK((content_of(folder.path / "a.txt") == expected));
}

TEST_CASE("Text comes in the order of the ranks, and through a link", "[parallel]") {
  const SharedFolder folder;
  const fs::path link = folder.path / "link";
  SharedFolder::on_first_rank([&] { fs::create_symlink("real", link); });
  write_text(PETSC_COMM_WORLD, link, "first");
  SharedFolder::on_first_rank([&] { fs::permissions(link, fs::perms(0600)); });
  write_text(PETSC_COMM_WORLD, link, "ranks ", std::to_string(rank_of(PETSC_COMM_WORLD)));

  CHECK(content_of(folder.path / "real") == "ranks " + ranks_in_turn());
  CHECK(fs::is_symlink(link));
  CHECK(fs::status(link).permissions() == fs::perms(0600));
  CHECK(folder.files() == 2);
}

TEST_CASE("A pipe gets the bytes and stays a pipe", "[parallel]") {
  const SharedFolder folder;
  const fs::path pipe = folder.path / "pipe";
  std::fstream reader;
  SharedFolder::on_first_rank([&] {
    mkfifo(pipe.c_str(), 0600);
    reader.open(pipe);
  });
  write_text(PETSC_COMM_WORLD, pipe, "", std::to_string(rank_of(PETSC_COMM_WORLD)));
  write_text(PETSC_COMM_WORLD, pipe, "\n");
  std::string line = ranks_in_turn();
  SharedFolder::on_first_rank([&] { std::getline(reader, line); });
  CHECK(line == ranks_in_turn());
  CHECK(fs::is_fifo(pipe));
}

TEST_CASE("An earlier file outlives an unfinished one and a full disk", "[parallel]") {
  const SharedFolder folder;
  const fs::path path = folder.path / "result";
  write_text(PETSC_COMM_WORLD, path, "earlier");
  {
    AtomicFile unfinished(PETSC_COMM_WORLD, path);
    unfinished.append("half");
    CHECK(content_of(path) == "earlier");
  }
  constexpr std::size_t limit = 1 << 22;
  const FileSizeLimit full(limit);
  const bool last = rank_of(PETSC_COMM_WORLD) == size_of(PETSC_COMM_WORLD) - 1;
  CHECK_THROWS_AS(write_text(PETSC_COMM_WORLD, path, "header", std::string(last ? limit : 1, 'x')),
                  WriteError);
  {
    Hdf5Writer tables(PETSC_COMM_WORLD);
    tables.add("/numbers", std::vector<std::uint8_t>(limit));
    AtomicFile file(PETSC_COMM_WORLD, path);
    CHECK_THROWS_AS(tables.write(file), WriteError);
  }
  CHECK(content_of(path) == "earlier");
  CHECK(folder.files() == 1);
}

TEST_CASE("Paths that cannot take an output are refused", "[parallel]") {
  using Catch::Contains;
  const SharedFolder folder;
  const fs::path mesh = folder.path / "mesh";
  write_text(PETSC_COMM_WORLD, mesh, "a mesh");
  SharedFolder::on_first_rank([&] {
    fs::create_symlink("mesh", folder.path / "alias");
    fs::create_symlink("loop", folder.path / "loop");
  });
  for (const fs::path& path :
       {folder.path, mesh / "u", folder.path / "none/u", folder.path / "loop",
        folder.path / std::string(300, 'n'), fs::path()}) {
    CHECK_THROWS_AS(check_writable(PETSC_COMM_WORLD, "-output", path), InputError);
  }
  CHECK_NOTHROW(check_writable(PETSC_COMM_WORLD, "-output", folder.path / std::string(255, 'n')));
  CHECK_THROWS_WITH(
      check_outputs(PETSC_COMM_WORLD, {{"-report", folder.path / "alias"}}, {{"-mesh", mesh}}),
      Contains("-report") && Contains("-mesh"));
  CHECK_THROWS_WITH(
      check_outputs(PETSC_COMM_WORLD, {{"-a", folder.path / "u"}, {"-b", folder.path / "./u"}}, {}),
      Contains("same file"));
  CHECK_NOTHROW(check_outputs(PETSC_COMM_WORLD, {{"-a", "/dev/null"}, {"-b", "/dev/null"}}, {}));
  CHECK(folder.files() == 3);
}

TEST_CASE("No flipped bit in an HDF5 file changes what is read") {
  const SharedFolder folder;
  const fs::path path = folder.path / "tables.h5";
  const std::vector<double> numbers{1, -2, 3e300, 4, 5, 6};
  const std::vector<std::string> texts{"", "côté"};
  Hdf5Writer tables(PETSC_COMM_WORLD);
  tables.add("/group/numbers", numbers, 2);
  tables.add_once("/texts", texts);
  tables.set("/group", "degree", std::int64_t{3});
  AtomicFile file(PETSC_COMM_WORLD, path);
  tables.write(file);
  file.commit();

  const std::string whole = content_of(path);
  int refusals = 0;
  for (std::size_t at = 0; at < whole.size(); at += 7) {
    std::string damaged = whole;
    damaged[at] = static_cast<char>(damaged[at] ^ (1 << at % 8));
    const fs::path copy = folder.path / std::to_string(at);
    std::ofstream(copy) << damaged;
    try {
      Hdf5Reader reader(copy);
      const bool same = reader.read<double>("/group/numbers", 2) == numbers &&
                        reader.read_texts("/texts") == texts &&
                        reader.integer("/group", "degree") == 3;
      CHECK(same);
    } catch (const Damage&) {
      ++refusals;
    }
  }
  CHECK(refusals > 50);
}

TEST_CASE("Users' words stay words in CSV and XML") {
  CHECK(csv_field("inlet") == "inlet");
  CHECK(csv_field("a,\"b\"") == "\"a,\"\"b\"\"\"");
  CHECK(xml_text("<a & \"é\">") == "&#60;a &#38; &#34;&#233;&#34;&#62;");
  CHECK(xml_text("caf\xE9\x01") == "caf&#233;?");
}

}  // namespace
}  // namespace vmsdg
