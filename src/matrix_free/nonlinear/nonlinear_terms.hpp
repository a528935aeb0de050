#pragma once

#include <map>
#include <optional>
#include <vector>

#include "discretization/discretization.hpp"
#include "matrix_free/nonlinear/batch_unknowns.hpp"
#include "matrix_free/nonlinear/godunov.hpp"
#include "matrix_free/nonlinear/laws.hpp"
#include "matrix_free/operator.hpp"

namespace vmsdg {

/// What a nonlinear residual has beyond the weak form whose coefficients are those at the
/// linearisation point u*:
///     N(ū) = (∇w, δν ∇ū − F) + (w, δloss) + ⟨[w], F̂ − {δν ∇ū}·n⟩ + ⟨w, δloss⟩ on the boundary
///            + ⟨[w], δH [ū/K]⟩ on contacts,
/// where δ is the change from u* to ū. The penalty, the weights of the average, the liftings and
/// the symmetry term stay those of u*. The change includes that of the partners, whose derivatives
/// are the CouplingTerms. Collective throughout.
class NonlinearTerms {
 public:
  using Pack = Simd<double>;

  explicit NonlinearTerms(const Discretization& dg);
  NonlinearTerms(const NonlinearTerms&) = delete;
  NonlinearTerms& operator=(const NonlinearTerms&) = delete;
  ~NonlinearTerms() = default;

  /// Whether it is laid out for this form's rules.
  bool fits(const WeakForm& form) const { return rules_ == form.rules(); }
  /// Takes the problem as it is now, its operator, and the u* that it is bound to.
  void set_linearisation_point(const WeakForm& form, const Operator<double>& linear, Vec state);

  /// The partners of the next calls. With null they are those of the linearisation point.
  void see(const Iterates* iterates) { iterates_ = iterates; }
  /// r += N(u), which is not finite where a formula is not. `lags_diffusion` leaves out δν.
  void add_residual(Vec u, Vec r, bool lags_diffusion);
  /// Makes add_product() apply the derivative at u.
  void linearise(Vec u, bool lags_diffusion);
  void add_product(Vec x, Vec y);
  void add_transposed_product(Vec z, Vec y);
  /// The integrals of F̂ over the faces of the owned cells.
  std::vector<FaceNumbers> fluxes(Vec u);
  /// The same for a discretization that is not solved with these terms.
  static std::vector<FaceNumbers> fluxes(const Discretization& dg, Vec u);
  /// Adds this rank's terms of the last residual for w = 1. `outflow` is by FaceLink::region.
  void add_to_balance(double& source, double& sink, std::span<double> outflow) const;

 private:
  using Packs = std::vector<Pack>;
  /// What a visit computes: the coefficients at u*, N, its derivative, or F̂ alone.
  enum class Pass : std::uint8_t { point, residual, jacobian, flux };

  /// The points of a batch's cells or of one face, and what is kept at them.
  struct Site {
    BatchPoints points;
    Packs diffusion{}, rate{}, supply{};  ///< at u*
    std::span<Pack> tables{};             ///< of the Jacobian, among its batch's
    Pack natural{};                       ///< one where the face has a flux or Robin condition
    Pack total{};                         ///< one where that gives the total flux
    Pack prescribed{};                    ///< one where that is a flux condition
    Pack same_flux{};                     ///< one where has_same_flux_beyond()
    Pack depth{};  ///< FreeInflow::depth() where it is, and the material has F; else zero
  };
  /// A batch's face at which some lane has a contact in u, or another solubility beyond.
  struct Interface {
    Pack partition = Pack{} + 1;      ///< Problem::partition()
    Pack bonded{};                    ///< one where that is not 1, and there is no contact
    BatchPoints::Regions contacts{};  ///< of those in u; else −1
    Packs shares{}, transfer{};       ///< this side's of FaceTerms, at u*
  };
  struct BatchSites {
    std::vector<Site> sites;      ///< the faces if they have terms, and then the cells
    std::size_t first_point = 0;  ///< in the arrays over all face points
    Packs tables{};               ///< in one piece, to be asked for ahead
    Pack solubility = Pack{} + 1;
    std::map<int, Interface> interfaces{};  ///< by face
  };

  void lay_out(const WeakForm& form);
  /// The numbers at each point in the Jacobian's tables: of the cells, and of the faces' diffusion.
  int cell_width() const;
  int face_width(const Batch<double>& batch) const {
    const Dependence& uses = laws_->uses;
    return uses.diffusion_of_state || (uses.flux && batch.on_boundary) ? dimension_ + 3 : 0;
  }
  void place_tables();
  void survey_interfaces(const WeakForm& form);
  /// Adds this side's half of δH [ū/K] to `parts_`, or its derivatives.
  void add_contact(Pass pass, const BatchSites& batch, int face, std::size_t first);
  /// Makes the Jacobian's tables act on the activity, as those of the linear operator do.
  void scale_tables();
  void run(Pass pass, Vec u, Vec r);
  /// In place of that and of the Jacobian's operator, where there are only losses in the cells.
  void run_losses(Pass pass, const double* u, double* r);
  void add_product_of_losses(Vec x, Vec y);
  void find_states_beyond(const double* u);
  void share_flux();
  void across(const Packs& own, Packs& beyond);
  template <int D>
  void visit_batch(Pass pass, std::size_t number, const double* u, double* r);
  template <int D>
  void visit_cells(Pass pass, const Batch<double>& batch, Site& site);
  template <int D>
  void visit_face(Pass pass, std::size_t number, int face);
  void find_free_faces(const WeakForm& form, const Batch<double>& batch, int face,
                       Site& site) const;
  /// Fills `term_` with the speed at which a + F′(ū) enters. Returns whether any does.
  bool find_inflow(const Batch<double>& batch, int face, const Site& site, const Pack* u);
  /// νn or ν′n, point after point.
  void find_conormals(const BatchPoints& at, bool slope, const Pack* u, Packs& conormals);
  /// Adds the term of FreeInflow to `part`, or its derivative at a fixed strength.
  void hold_inflow(Pass pass, const Batch<double>& batch, int face, Site& site, const Pack* u,
                   Pack* part);
  /// Fills `change_` with δν, and for the Jacobian `slope_` with ν′.
  void change_diffusion(Pass pass, Site& site, const Pack* state);
  /// Fills `loss_` with δloss, or with its derivative.
  void change_loss(Pass pass, Site& site, const std::vector<Laws::Part>& laws,
                   const BatchPoints::Regions& regions, const Pack* u);
  void flux_entry(const BatchPoints& points, bool slope, int axis, const Pack* u, Pack* values);
  void normal_flux(const BatchPoints& points, bool slope, const Pack* u, Pack* values);
  void add_face_terms(Vec r);
  void complete_face_tables();
  void sum_losses(const Batch<double>& batch, const Site& site);
  void sum_outflows();

  RuleDegrees rules_;
  int dimension_;
  bool lags_diffusion_ = false, linearised_ = false;
  bool has_faces_ = false;
  const Iterates* iterates_ = nullptr;
  BatchUnknowns unknowns_;
  BatchBasis basis_;
  Operator<double> jacobian_;
  const Operator<double>* linear_ = nullptr;
  std::optional<Laws> laws_;
  std::vector<BatchSites> batches_;
  GodunovFlux godunov_;
  Owned<Vec> image_;
  double largest_solubility_ = 1;
  Owned<Vec> solubilities_, activity_;  ///< by unknown; null if they are all the same

  // At all face points. A side's `parts_` of the flux, less those beyond, are the whole. For the
  // Jacobian they are its derivatives by ū and by ū⁺.
  Packs own_, beyond_, shares_;
  std::array<Packs, 2> parts_;
  // Of the last residual, for w = 1.
  Pack lost_{}, supplied_{};
  std::vector<double> outflows_;
  // One batch.
  Packs nodal_, result_, points_, state_, change_, slope_, loss_, term_, entry_;
  std::array<Pack, 6> zeros_{};
};

}  // namespace vmsdg
