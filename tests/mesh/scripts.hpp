#pragma once

#include "mesh/gmsh/isolation.hpp"
#include "support/meshes.hpp"

namespace vmsdg::test {

/// Files in a scratch folder, and their meshes. Only rank 0's folder is read.
class MeshFiles : public ScratchFolder {
 public:
  Mesh load(const std::string& name, std::vector<std::string> words = {}) const {
    words.insert(words.end(), {"-mesh", *this / name});
    return load_mesh(words);
  }
  Mesh from_script(const std::string& script, const std::vector<std::string>& words = {}) const {
    write("model.geo", script + "\n");
    return load("model.geo", words);
  }
};

}  // namespace vmsdg::test
