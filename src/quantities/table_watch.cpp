#include "quantities/table_watch.hpp"

namespace vmsdg {

void TableWatch::follow(Snapshots snapshots) {
  const auto include = [&](double argument) {
    if (call.table->distance_beyond(argument) > call.table->distance_beyond(farthest))
      farthest = argument;
  };
  std::vector<Snapshot> rough(snapshots.begin(), snapshots.end());
  rough[unknown].tolerance = 1e-3;
  const Viewpoint view{rough, unknown};
  if (ends.empty()) include(number_at(call.needed_argument, view.time()));
  for (const auto& end : ends) include(end->value(view));
}

void TableWatch::warn_if_beyond() const {
  if (call.table->distance_beyond(farthest) > call.margin())
    warn_beyond_ends(*call.table, farthest, call.argument.origin());
}

}  // namespace vmsdg
