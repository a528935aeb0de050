#include "mesh/fields/frame_inputs.hpp"

#include <cmath>
#include <deque>

#include "formula/series_input.hpp"
#include "mesh/fields/field_inputs.hpp"
#include "mesh/fields/field_series.hpp"

namespace vmsdg {
namespace {

/// The frames of a series that are in memory.
class FrameCache {
 public:
  explicit FrameCache(std::shared_ptr<const FieldData> data) : data_(std::move(data)) {}

  const FieldData& data() const { return *data_; }

  /// Valid until the next call.
  const Input& input(std::size_t number, int component, std::span<const int> axes) {
    // Those around a time, and one more for a step that passes a frame.
    constexpr std::size_t most_frames = 3;
    const auto found = std::ranges::find(frames_, number, &Loaded::number);
    if (found == frames_.end()) {
      if (frames_.size() == most_frames) frames_.pop_back();
      frames_.push_front(
          {number, components_of(std::make_shared<FieldData>(data_->series->read(number)))});
    } else {
      std::rotate(frames_.begin(), found, found + 1);
    }
    const Input* input = frames_.front().components[component].get();
    for (const int axis : axes) input = input->derivative(axis).get();
    return *input;
  }

  /// Of all frames alike, so that none is read for it later. It is not zero, which would hide the
  /// features of a formula that it multiplies.
  double typical(int component) {
    if (typical_.empty()) {
      typical_.resize(data_->components);
      const std::size_t last = data_->series->times.size() - 1;
      for (const std::size_t number : {last, last / 2, std::size_t{0}}) {
        for (int k = 0; k < data_->components; ++k) {
          const double value = input(number, k, {}).typical();
          if (std::abs(value) > std::abs(typical_[k])) typical_[k] = value;
        }
      }
    }
    return typical_[component] != 0 ? typical_[component] : 1;
  }

 private:
  struct Loaded {
    std::size_t number;
    std::vector<std::shared_ptr<const Input>> components;
  };
  std::shared_ptr<const FieldData> data_;
  std::deque<Loaded> frames_;  ///< the last used first
  std::vector<double> typical_;
};

/// One component of a series' array, or a derivative of it.
struct SeriesPart {
  std::shared_ptr<FrameCache> cache;
  int component;
  std::vector<int> axes{};

  SeriesPart along(int axis) const {
    SeriesPart slope = *this;
    slope.axes.push_back(axis);
    return slope;
  }
};

class FrameInput final : public Input {
 public:
  FrameInput(SeriesPart part, std::size_t number) : part_(std::move(part)), number_(number) {}

  void evaluate(const Points& points, double* values) const override {
    loaded().evaluate(points, values);
  }
  double typical() const override { return part_.cache->typical(part_.component); }
  bool foreign() const override { return true; }
  std::shared_ptr<const Input> derivative(int axis) const override {
    if (!derivatives_[axis])
      derivatives_[axis] = std::make_shared<FrameInput>(part_.along(axis), number_);
    return derivatives_[axis];
  }
  std::string fault_at(const Point& x) const override { return loaded().fault_at(x); }

 private:
  const Input& loaded() const { return part_.cache->input(number_, part_.component, part_.axes); }

  SeriesPart part_;
  std::size_t number_;
  mutable std::array<std::shared_ptr<const Input>, 3> derivatives_;
};

class FramesInput final : public SeriesInput {
 public:
  explicit FramesInput(SeriesPart part, bool is_rate = false)
      : part_(std::move(part)), is_rate_(is_rate) {}

  double typical() const override { return part_.cache->typical(part_.component); }
  std::shared_ptr<const Input> derivative(int axis) const override {
    if (!derivatives_[axis])
      derivatives_[axis] = std::make_shared<FramesInput>(part_.along(axis), is_rate_);
    return derivatives_[axis];
  }
  std::span<const double> times() const override { return part_.cache->data().series->times; }
  std::shared_ptr<const Input> frame(std::size_t number) const override {
    frames_.resize(times().size());
    if (!frames_[number]) frames_[number] = std::make_shared<FrameInput>(part_, number);
    return frames_[number];
  }
  const std::string& origin() const override { return part_.cache->data().origin; }
  std::shared_ptr<const Input> rate() const override {
    if (!rate_ && !is_rate_) rate_ = std::make_shared<FramesInput>(part_, true);
    return rate_;
  }
  bool is_rate() const override { return is_rate_; }

 private:
  SeriesPart part_;
  bool is_rate_;
  mutable std::vector<std::shared_ptr<const Input>> frames_;
  mutable std::array<std::shared_ptr<const Input>, 3> derivatives_;
  mutable std::shared_ptr<const Input> rate_;
};

}  // namespace

std::vector<std::shared_ptr<const Input>> series_components(std::shared_ptr<const FieldData> data) {
  const auto cache = std::make_shared<FrameCache>(std::move(data));
  std::vector<std::shared_ptr<const Input>> inputs;
  for (int k = 0; k < cache->data().components; ++k)
    inputs.push_back(std::make_shared<FramesInput>(SeriesPart{cache, k}));
  return inputs;
}

}  // namespace vmsdg
