#include "io/saved/saved_totals.hpp"

namespace vmsdg {
namespace {

/// The order of the table `totals`. The groups' fluxes follow.
constexpr std::array saved_totals{&Totals::since,   &Totals::source,  &Totals::sink,
                                  &Totals::stored,  &Totals::outflow, &Totals::most_held,
                                  &Totals::turnover};

}  // namespace

void save_totals(Hdf5Writer& content, const std::string& place, const Totals& totals) {
  std::vector<double> values;
  std::vector<std::string> groups;
  for (const auto member : saved_totals) values.push_back(totals.*member);
  for (const auto& [group, flux] : totals.boundary_flux) {
    groups.push_back(group);
    values.push_back(flux);
  }
  content.add_once(place + "/totals", values);
  content.add_once(place + "/groups", groups);
}

std::optional<Totals> read_totals(Hdf5Reader& file, const std::string& place) {
  if (!file.has(place + "/totals")) return std::nullopt;
  const auto values = file.read<double>(place + "/totals");
  const auto groups = file.read_texts(place + "/groups");
  require_valid(values.size() == saved_totals.size() + groups.size() && all_finite(values),
                place + "/totals");
  Totals totals;
  auto value = values.begin();
  for (const auto member : saved_totals) totals.*member = *value++;
  for (const std::string& group : groups) totals.boundary_flux.push_back({group, *value++});
  return totals;
}

}  // namespace vmsdg
