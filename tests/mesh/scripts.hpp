#pragma once

#include <fmt/format.h>

#include "mesh/gmsh/isolation.hpp"
#include "support/findings.hpp"
#include "support/meshes.hpp"

namespace vmsdg::test {

inline const std::string open_cascade = "SetFactory(\"OpenCASCADE\");\n";
inline const std::string unit_square = open_cascade + "Rectangle(1) = {0, 0, 0, 1, 1};\n";

/// A quarter of a ring between the radii 4 and 6, 3 high, in cells of all four solid shapes.
/// With `bulge` 0 its arcs are chords.
inline std::string hybrid_solid(bool bulge) {
  const auto arc = [&](int curve, int from, int to) {
    return bulge ? fmt::format("Circle({}) = {{{}, 9, {}}};\n", curve, from, to)
                 : fmt::format("Line({}) = {{{}, {}}};\n", curve, from, to);
  };
  return "Point(9) = {0, 0, 0};\n"
         "For i In {0:2}\nPoint(1 + i) = {4 + i, 0, 0}; Point(4 + i) = {0, 4 + i, 0}; "
         "EndFor\n"
         "Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {4, 5}; Line(4) = {5, 6};\n" +
         arc(5, 1, 4) + arc(6, 2, 5) + arc(7, 3, 6) +
         "Curve Loop(1) = {1, 6, -3, -5}; Plane Surface(1) = {1};\n"
         "Curve Loop(2) = {2, 7, -4, -6}; Plane Surface(2) = {2};\n"
         "Transfinite Curve{1:4} = 2; Transfinite Curve{5:7} = 7; Transfinite Surface{1, 2};\n"
         "Recombine Surface{1};\n"
         "low[] = Extrude {0, 0, 2} { Surface{1, 2}; Layers{1}; Recombine; };\n"
         "Extrude {0, 0, 1} { Surface{low[0], low[6]}; }\n"
         "Mesh.MeshSizeMin = 2; Mesh.MeshSizeFromPoints = 0;\n";
}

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
