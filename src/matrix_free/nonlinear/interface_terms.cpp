// What NonlinearTerms has on contacts in u, and between solubilities.

#include "discretization/space/activity.hpp"
#include "matrix_free/nonlinear/nonlinear_terms.hpp"

namespace vmsdg {

void NonlinearTerms::survey_interfaces(const WeakForm& form) {
  const Problem& problem = form.problem();
  if (!problem.partitions() && !laws_->uses.contact_of_state) return;
  largest_solubility_ = problem.largest_solubility;
  if (problem.partitions() && solubilities_ == nullptr) {
    solubilities_ = form.space().create_vector();
    activity_ = form.space().create_vector();
    check(VecSet(solubilities_, 1));
    from_activity(form.space(), problem, solubilities_);
  }
  FaceTerms terms;
  const auto survey = [&](BatchSites& sites, int lane, int number, int face) {
    const Cell& cell = form.mesh().cells[number];
    const FaceLink& link = cell.faces[face];
    const bool in_state = problem.has_contact(link) && problem.interface_at(link)->two_sided;
    const double partition = problem.partition(form.mesh(), cell, link);
    if (!in_state && partition == 1) return;
    const auto [entry, is_new] = sites.interfaces.try_emplace(face);
    Interface& interface = entry->second;
    const int count = sites.sites[face].points.count();
    if (is_new) {
      interface.contacts.fill(-1);
      interface.shares = interface.transfer = Packs(count);
    }
    interface.partition[lane] = partition;
    interface.bonded[lane] = problem.has_contact(link) ? 0 : 1;
    if (in_state) interface.contacts[lane] = link.region;
    if (!in_state && (problem.has_contact(link) || !laws_->uses.flux)) return;
    form.face_terms(number, face, rules_.face, terms);
    for (int q = 0; q < count; ++q) {
      (in_state ? interface.transfer : interface.shares)[q][lane] =
          (in_state ? terms.transfer : terms.shares)(q, 0);
    }
  };
  collectively(form.mesh().comm, [&] {
    for (std::size_t b = 0; b < batches_.size(); ++b) {
      const Batch<double>& batch = jacobian_.batches()[b];
      for (int lane = 0; lane < batch.count; ++lane) {
        const int cell = batch.first_cell + lane;
        batches_[b].solubility[lane] = problem.solubility(form.mesh().cells[cell]);
        for (int f = 0; f < batch.evaluator->faces(); ++f) survey(batches_[b], lane, cell, f);
      }
    }
  });
}

void NonlinearTerms::add_contact(Pass pass, const BatchSites& batch, int face, std::size_t first) {
  const Interface& interface = batch.interfaces.at(face);
  const BatchPoints& at = batch.sites[face].points;
  const Pack* own = &own_[first];
  const Pack* other = &beyond_[first];
  const auto evaluate = [&](int derivative, const Pack* u, const Pack* u_other, Packs& values) {
    values.resize(at.count());
    at.evaluate(
        interface.contacts, [&](int r) -> auto& { return laws_->contacts[r][derivative]; }, u,
        values.data(), u_other);
  };
  evaluate(0, own, other, loss_);
  if (pass == Pass::jacobian) {
    // As H is symmetric, one formula has both derivatives.
    evaluate(1, own, other, term_);
    evaluate(1, other, own, entry_);
  }
  const auto finite = [](Pack x) { return 0 * x == 0 ? x : Pack{}; };
  for (int q = 0; q < at.count(); ++q) {
    const Pack half = at.scale(q) / (2 * largest_solubility_ * batch.solubility);
    const Pack change = loss_[q] - interface.transfer[q];
    const Pack jump = own[q] - interface.partition * other[q];
    if (pass == Pass::residual) {
      parts_[0][first + q] += half * change * jump;
    } else {
      parts_[0][first + q] += half * (finite(term_[q]) * jump + change);
      parts_[1][first + q] += half * (finite(entry_[q]) * jump - interface.partition * change);
    }
  }
}

void NonlinearTerms::scale_tables() {
  for (std::size_t b = 0; b < batches_.size(); ++b) {
    const Batch<double>& batch = jacobian_.batches()[b];
    const BatchSites& sites = batches_[b];
    for (Pack& entry : sites.sites.back().tables) entry *= sites.solubility;
    const std::size_t width = face_width(batch);
    std::size_t point = sites.first_point;
    for (int f = 0; f < batch.evaluator->faces(); ++f) {
      const auto found = sites.interfaces.find(f);
      const Pack beyond = found == sites.interfaces.end()
                              ? sites.solubility
                              : sites.solubility / found->second.partition;
      for (int q = 0; q < batch.evaluator->points_on(f); ++q, ++point) {
        parts_[0][point] *= sites.solubility;
        parts_[1][point] *= beyond;
        for (int a = 0; width > 0 && a < dimension_; ++a)
          sites.sites[f].tables[q * width + a] *= sites.solubility;
      }
    }
  }
}

}  // namespace vmsdg
