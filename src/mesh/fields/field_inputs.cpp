#include "mesh/fields/field_inputs.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "mesh/box_tree.hpp"
#include "mesh/fields/field_cell.hpp"
#include "mesh/fields/frame_inputs.hpp"
#include "mesh/fields/raster.hpp"
#include "mesh/mapping.hpp"

namespace vmsdg {
namespace {

/// Finds points among a field's cells. The answer does not depend on the points before.
class FieldLocator {
 public:
  explicit FieldLocator(std::shared_ptr<const FieldData> data)
      : data_(std::move(data)),
        starts_(starts_of(*data_)),
        tree_(starts_.back(), [this](std::size_t cell) {
          const std::size_t block = block_of(cell);
          return FieldCell::box_of(data_->blocks[block], cell - starts_[block]);
        }) {}

  const FieldData& data() const { return *data_; }

  /// NaN outside. Points without a mapping only sample a formula, so they may lie anywhere.
  void evaluate(const Points& points, int component, std::span<const int> axes, double* values) {
    hits_.resize(std::max(hits_.size(), points.count), {.x = {std::nan("")}});
    for (std::size_t q = 0; q < points.count; ++q) {
      const Point x{points.position[0][q], points.position[1][q], points.position[2][q]};
      // A formula asks for each component and derivative at the same points.
      if (hits_[q].x != x) hits_[q] = locate(x);
      const bool lost =
          points.mapping != nullptr && is_outside(hits_[q], points.mapping->diameter());
      values[q] = lost ? std::nan("") : enter(hits_[q].cell).value(hits_[q].place, component, axes);
    }
  }

  bool is_outside(const Point& x) { return is_outside(locate(x), 0); }

 private:
  struct Hit {
    Point x{};
    std::size_t cell = 0;
    FieldCell::Place place{{}, 1, std::numeric_limits<double>::infinity()};
  };

  struct Recent {
    std::size_t number = std::numeric_limits<std::size_t>::max();
    FieldCell cell;
  };

  static std::vector<std::size_t> starts_of(const FieldData& data) {
    std::vector<std::size_t> starts{0};
    for (const FieldData::Block& block : data.blocks)
      starts.push_back(starts.back() +
                       block.nodes.size() / 3 / basis_size(block.shape, block.order));
    return starts;
  }
  std::size_t block_of(std::size_t cell) const {
    return std::ranges::upper_bound(starts_, cell) - starts_.begin() - 1;
  }
  FieldCell& enter(std::size_t cell) {
    Recent& recent = recent_[latest_];
    if (recent.number == cell) return recent.cell;
    const std::size_t block = block_of(cell);
    cell_.move_to(data_->blocks[block], cell - starts_[block], data_->components);
    return cell_;
  }
  bool box_meets(std::size_t cell, const points::Bounds& region) const {
    const std::size_t block = block_of(cell);
    return FieldCell::box_of(data_->blocks[block], cell - starts_[block]).meets(region);
  }

  bool is_outside(const Hit& hit, double own_diameter) {
    return hit.place.distance > curved_gap * own_diameter &&
           hit.place.distance > curved_gap * enter(hit.cell).diameter();
  }

  /// Then no other cell can be better.
  static bool is_within(const FieldCell& cell, const FieldCell::Place& place) {
    return place.outside < -1e-12 &&
           (place.distance == 0 || place.distance < 1e-9 * cell.diameter());
  }

  Hit locate(const Point& x) {
    Hit hit{x};
    const auto holds = [&](FieldCell& cell, std::size_t number) {
      if (!cell.may_hold(x)) return false;
      hit = {x, number, cell.find(x)};
      return is_within(cell, hit.place);
    };
    if (holds(recent_[latest_].cell, recent_[latest_].number)) return hit;
    for (std::size_t age = 0; age < recent_.size(); ++age) {
      latest_ = (newest_ - age) % recent_.size();
      if (holds(recent_[latest_].cell, recent_[latest_].number)) return hit;
    }
    bool found = false;
    tree_.search({x, x}, [&](std::size_t cell) {
      found = box_meets(cell, {x, x}) && holds(enter(cell), cell);
      return !found;
    });
    if (!found) return nearest(x);
    latest_ = ++newest_ % recent_.size();
    std::swap(recent_[latest_].cell, cell_);
    recent_[latest_].number = hit.cell;
    return hit;
  }

  /// For a point on a face of the field's cells, or outside them.
  Hit nearest(const Point& x) {
    Hit best{x};
    const auto settles = [&](std::size_t cell) {
      const FieldCell::Place place = enter(cell).find(x);
      const bool within = is_within(enter(cell), place);
      if (within || std::tie(place.distance, cell) < std::tie(best.place.distance, best.cell))
        best = {x, cell, place};
      return within;
    };
    constexpr int enough_cells = 2000;  // around a point that is far outside
    bool settled = false;
    int tried = 0;
    double radius = 1e-13 * points::length(x);
    for (; !settled && tried < enough_cells && std::isfinite(radius);
         radius = std::max({2 * radius, std::isfinite(best.place.distance) ? best.place.distance
                                                                           : least_radius_})) {
      points::Bounds region{x, x};
      region.widen({radius, radius, radius});
      tree_.search(region, [&](std::size_t cell) {
        if (!box_meets(cell, region)) return true;
        settled = settles(cell);
        return !settled && (++tried < enough_cells || radius < least_radius_);
      });
      settled |= best.place.distance <= radius;
    }
    return best;
  }

  std::shared_ptr<const FieldData> data_;
  std::vector<std::size_t> starts_;  ///< of the blocks among all cells
  BoxTree tree_;
  FieldCell cell_;
  /// Points come cell by cell of the other mesh, and one of those meets a dozen of the field's.
  std::array<Recent, 32> recent_;
  std::size_t newest_ = 0, latest_ = 0;  ///< the last to be added, and to be used
  double least_radius_ = std::max(1e-2 * enter(0).diameter(), 1e-100);
  std::vector<Hit> hits_;
};

/// One component of a field, or a derivative of it.
class FieldInput final : public Input {
 public:
  FieldInput(std::shared_ptr<FieldLocator> locator, int component, std::vector<int> axes = {})
      : locator_(std::move(locator)), component_(component), axes_(std::move(axes)) {
    // Where it is largest, a factor hides no feature of the rest of a formula.
    const FieldData& data = locator_->data();
    for (const FieldData::Block& block : data.blocks) {
      for (std::size_t i = component; i < block.values.size(); i += data.components) {
        if (std::abs(block.values[i]) > std::abs(typical_)) typical_ = block.values[i];
      }
    }
  }

  void evaluate(const Points& points, double* values) const override {
    locator_->evaluate(points, component_, axes_, values);
  }
  double typical() const override { return typical_; }
  bool foreign() const override { return true; }

  std::shared_ptr<const Input> derivative(int axis) const override {
    if (!derivatives_[axis]) {
      auto slope = std::make_shared<FieldInput>(*this);
      slope->axes_.push_back(axis);
      slope->derivatives_ = {};
      derivatives_[axis] = slope;
    }
    return derivatives_[axis];
  }

  std::string fault_at(const Point& x) const override {
    if (!locator_->is_outside(x)) return "";
    return fmt::format(
        "the point ({:.6g}) lies outside the cells of {}. The field must cover the mesh, in the "
        "same units",
        fmt::join(x, ", "), locator_->data().origin);
  }

 private:
  std::shared_ptr<FieldLocator> locator_;
  int component_;
  std::vector<int> axes_;
  double typical_ = 0;
  mutable std::array<std::shared_ptr<const Input>, 3> derivatives_;
};

}  // namespace

std::vector<std::shared_ptr<const Input>> components_of(
    const std::shared_ptr<const FieldData>& data) {
  if (data->series) return series_components(data);
  if (data->raster) return raster_components(data);
  const auto locator = std::make_shared<FieldLocator>(data);
  std::vector<std::shared_ptr<const Input>> inputs;
  for (int k = 0; k < data->components; ++k)
    inputs.push_back(std::make_shared<FieldInput>(locator, k));
  return inputs;
}

NamedInputs inputs_of(const Fields& fields) {
  NamedInputs inputs;
  for (const auto& [name, data] : fields) {
    const auto components = components_of(data);
    for (int k = 0; k < data->components; ++k) {
      const std::shared_ptr<const Input>& input = components[k];
      if (data->components == 9) {
        inputs.try_emplace(fmt::format("{}_{}{}", name, "xyz"[k / 3], "xyz"[k % 3]), input);
      } else if (data->components > 1) {
        inputs.try_emplace(fmt::format("{}_{}", name, "xyz"[k]), input);
      } else {
        inputs[name] = input;
        for (int axis = 0; axis < 3; ++axis)
          inputs.try_emplace(fmt::format("{}_d{}", name, "xyz"[axis]), input->derivative(axis));
      }
    }
  }
  return inputs;
}

}  // namespace vmsdg
