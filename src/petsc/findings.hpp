#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace vmsdg {

/// What a finding is about.
enum class Concern : std::uint8_t {
  options,     ///< one has no effect, or may not mean what it seems to
  mesh,        ///< as it was read or made
  conditions,  ///< on the boundary
  resolution,  ///< the cells or the rules are too coarse for the data or the solution
  scheme,      ///< the method or a model is outside its theory
  solver,
  steps,
  balance,
  adaptivity,
  monitors,
  output
};

/// Something that the user must be warned of.
struct Finding {
  Concern concern;
  std::string text;
  std::string subject{};  ///< the formula or group, where a concern may come up for several
};

/// Receives the findings that are made while it is the youngest alive, each text once. A run owns
/// the oldest. Work that may be discarded, such as a trial step, has one of its own, and passes on
/// what still holds. Only rank 0's are shown, so decide collectively.
class Findings {
 public:
  Findings();
  Findings(const Findings&) = delete;
  Findings& operator=(const Findings&) = delete;
  ~Findings();

  void add(Finding finding);
  std::vector<std::string> texts() const;
  std::vector<Finding> take();
  void drop(Concern concern);
  /// Keeps only the first of each concern and subject, as the later differ only in their figures.
  void drop_repeats();
  /// Moves them all to the next older.
  void pass_on();
  /// Prints on standard error those that are not printed yet.
  void print();

 private:
  friend void announce(Finding finding);

  Findings* older_;
  std::vector<Finding> all_;
  std::size_t printed_ = 0;
};

void warn(Concern concern, std::string text, std::string subject = {});

/// Tells the user at once, before slow work, whatever becomes of that work.
void announce(Finding finding);

}  // namespace vmsdg
