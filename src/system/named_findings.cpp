#include "system/named_findings.hpp"

#include "petsc/error.hpp"
#include "petsc/findings.hpp"

namespace vmsdg {
namespace {

std::string naming(const std::string& unknown, const std::string& text) {
  const bool names = text.find("-" + unknown + "_") != std::string::npos ||
                     text.starts_with("for " + unknown + ", ");
  return names ? text : "for " + unknown + ", " + text;
}

}  // namespace

void on_behalf_of(const std::string& unknown, const std::function<void()>& work) {
  if (unknown.empty()) return work();
  std::vector<Finding> found;
  try {
    Findings findings;
    work();
    found = findings.take();
  } catch (const StateError& error) {
    throw StateError(naming(unknown, error.what()));
  } catch (const ConvergenceError& error) {
    throw ConvergenceError(naming(unknown, error.what()));
  } catch (const InputError& error) {
    throw InputError(naming(unknown, error.what()));
  }
  for (const auto& [concern, text, subject] : found)
    warn(concern, naming(unknown, text), unknown + " " + subject);
}

}  // namespace vmsdg
