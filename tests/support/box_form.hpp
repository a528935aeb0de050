#pragma once

#include "app/settings/problem_settings.hpp"
#include "discretization/cell_order.hpp"
#include "discretization/weak_form.hpp"
#include "support/meshes.hpp"
#include "support/solve.hpp"

namespace vmsdg::test {

/// Everything up to the weak form, on a box of meshes.hpp.
struct BoxForm {
  BoxForm(const BoxSpec& spec, const std::string& words,
          const std::vector<InterfaceModel>& models = {})
      : options(Options::parse(split(words))),
        mesh(box(spec)),
        problem(make_problem(read_problem_settings(options), mesh)),
        flow(order_cells(mesh, problem)),
        space(mesh, read_scheme(options, models).degree),
        form(space, problem, read_scheme(options, models)) {}

  Options options;
  Mesh mesh;
  Problem problem;
  Flow flow;
  Space space;
  WeakForm form;
};

}  // namespace vmsdg::test
