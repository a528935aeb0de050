#include "problem/law.hpp"

namespace vmsdg {
namespace {

const Field& zero_field() {
  static const Field zero;
  return zero;
}

std::vector<Field> slopes_of(const std::vector<Field>& fields) {
  std::vector<Field> slopes;
  for (const Field& field : fields) slopes.push_back(field.slope());
  return slopes;
}

}  // namespace

const Field& tensor_entry(const std::vector<Field>& tensor, int i, int j) {
  if (tensor.size() == 1) return i == j ? tensor[0] : zero_field();
  return tensor[(tensor.size() == 4 ? 2 : 3) * i + j];
}

const Field& vector_entry(const std::vector<Field>& vector, int i) {
  return vector.empty() ? zero_field() : vector[i];
}

Loss Loss::tangent() const {
  if (!uses_state()) return *this;
  const Field change = slope();
  return {rate + change, supply + change * Field::state()};
}

void Law::for_each_field(const std::function<void(Field&)>& visit) {
  for (std::vector<Field>* list : {&diffusion, &velocity, &flux})
    std::ranges::for_each(*list, visit);
  for (Field* field : {&reaction, &source, &capacity, &flux_divergence}) visit(*field);
  if (divergence) visit(*divergence);
}

Law Law::nonlinear_part() const {
  Law part{.capacity = {}, .flux = flux};
  if (diffuses_nonlinearly()) part.diffusion = diffusion;
  if (reaction.uses_solution()) part.reaction = reaction;
  if (source.uses_solution()) part.source = source;
  return part;
}

LawSlopes Law::slopes() const {
  return {slopes_of(diffusion), slopes_of(flux), loss().uses_state() ? loss().slope() : Field()};
}

void Law::linearise(FluxForm form) {
  if (form == FluxForm::quasi_linear && !flux.empty()) {
    source = source - flux_divergence;
    divergence.reset();
  }
  const Loss tangent = loss().tangent();
  reaction = tangent.rate;
  source = tangent.supply;
  velocity.resize(std::max(velocity.size(), flux.size()));
  for (std::size_t i = 0; i < flux.size(); ++i) velocity[i] = velocity[i] + flux[i].slope();
  flux.clear();
  flux_divergence = {};
}

void Law::keep_transport() {
  diffusion = {Field()};
  reaction = source = {};
}

void Law::drop_transport() {
  velocity.clear();
  flux.clear();
  divergence = flux_divergence = {};
}

Loss BoundaryCondition::loss() const {
  if (kind == Kind::dirichlet) return {};
  if (kind == Kind::flux) return {{}, value};
  return {transfer, transfer * value};
}

void BoundaryCondition::linearise() {
  const Loss own = loss();
  if (!own.uses_state()) return;
  constexpr double no_transfer = 1e-100;  // H may not vanish, since G has it for a divisor
  kind = Kind::robin;
  transfer = larger_of(own.rate + own.slope(), Field(no_transfer));
  value = Field::state() - (own.rate * Field::state() - own.supply) / transfer;
}

}  // namespace vmsdg
