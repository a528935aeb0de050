#pragma once

#include <map>

#include "problem/coupling.hpp"

namespace vmsdg {

/// The problems of the unknowns that are solved for together, by number; null for the others.
using PartnerProblems = std::vector<const Problem*>;

/// The derivatives of a problem's terms by each part of its partners.
struct CouplingLaws {
  CouplingLaws(const Problem& problem, const PartnerProblems& partners, const Mesh& mesh);
  CouplingLaws at_time(double time) const;

  struct Slopes {
    std::vector<Law> materials;
    std::vector<Loss> losses;  ///< by region of faces, as are the next three
    std::vector<Field> dirichlet, contacts, face_sources;
  };
  std::map<UnknownPart, Slopes> by_part;
  /// For a component of σ̄, the derivatives of the flux a ū + F − ν∇ū that it is near, by region.
  std::map<UnknownPart, std::map<UnknownPart, std::vector<Field>>> law_fluxes;
  /// The unknowns that all those use, and whether with their derivatives.
  std::map<int, bool> columns;

  std::vector<Law> speeds;  ///< with the problem's own a, and F′ as their F

  // Which terms have any.
  bool diffusion = false, flux = false, velocity = false, capacity = false;
  bool losses = false, boundaries = false, dirichlet = false, interfaces = false;
  bool use_position = false, use_time = false;

  bool inside_faces() const { return diffusion || flux || velocity || interfaces; }

 private:
  void add_part(const UnknownPart& part, const PartnerProblems& partners, const Mesh& mesh);
  void for_each_slope(const std::function<void(Field&)>& visit);
};

}  // namespace vmsdg
