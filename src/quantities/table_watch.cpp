#include "quantities/table_watch.hpp"

namespace vmsdg {

void TableWatch::follow(Snapshot snapshot) {
  const auto include = [&](double argument) {
    if (call.table->distance_beyond(argument) > call.table->distance_beyond(farthest))
      farthest = argument;
  };
  snapshot.tolerance = 1e-3;
  if (ends.empty()) include(number_at(call.needed_argument, snapshot.time.value_or(0)));
  for (const auto& end : ends) include(end->value(snapshot));
}

void TableWatch::warn_if_beyond() const {
  if (call.table->distance_beyond(farthest) > call.margin())
    warn_beyond_ends(*call.table, farthest, call.argument.origin());
}

}  // namespace vmsdg
