#pragma once

#include "app/settings/problem_settings.hpp"
#include "app/settings/scheme_settings.hpp"
#include "discretization/discretization.hpp"
#include "support/meshes.hpp"
#include "support/solve.hpp"

namespace vmsdg::test {

inline Problem problem_for(const Mesh& mesh, const std::string& words) {
  return make_problem(read_problem_settings(Options::parse(split(words))), mesh);
}

inline std::shared_ptr<Discretization> discretize(Mesh mesh, const std::string& words,
                                                  const std::vector<InterfaceModel>& models = {}) {
  Problem problem = problem_for(mesh, words);
  return std::make_shared<Discretization>(std::move(mesh), std::move(problem),
                                          read_scheme(Options::parse(split(words)), models));
}

/// Everything up to the weak form, on a box of meshes.hpp.
struct BoxForm {
  BoxForm(const BoxSpec& spec, const std::string& words,
          const std::vector<InterfaceModel>& models = {})
      : discretization(discretize(box(spec), words, models)) {}

  std::shared_ptr<Discretization> discretization;
  const Mesh& mesh = discretization->mesh();
  const Problem& problem = discretization->problem();
  const Space& space = discretization->space();
  const WeakForm& form = discretization->form();
};

}  // namespace vmsdg::test
