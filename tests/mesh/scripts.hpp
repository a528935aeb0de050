#pragma once

#include "mesh/gmsh/isolation.hpp"
#include "support/findings.hpp"
#include "support/meshes.hpp"

namespace vmsdg::test {

inline const std::string open_cascade = "SetFactory(\"OpenCASCADE\");\n";
inline const std::string unit_square = open_cascade + "Rectangle(1) = {0, 0, 0, 1, 1};\n";

/// The warnings since the last call, a line each.
inline std::string warnings_text() {
  std::string text;
  for (const std::string& warning : take_warnings()) text += warning + "\n";
  return text;
}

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
