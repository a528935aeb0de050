#include "petsc/findings.hpp"

#include <petscsys.h>

#include <algorithm>
#include <cstdio>
#include <set>
#include <utility>

#include "petsc/parallel.hpp"

namespace vmsdg {
namespace {

Findings* youngest_findings = nullptr;

}  // namespace

Findings::Findings() : older_(std::exchange(youngest_findings, this)) {}

Findings::~Findings() { youngest_findings = older_; }

void Findings::add(Finding finding) {
  if (std::ranges::count(all_, finding.text, &Finding::text) == 0)
    all_.push_back(std::move(finding));
}

std::vector<std::string> Findings::texts() const {
  std::vector<std::string> texts;
  for (const Finding& finding : all_) texts.push_back(finding.text);
  return texts;
}

std::vector<Finding> Findings::take() {
  printed_ = 0;
  return std::exchange(all_, {});
}

void Findings::drop(Concern concern) {
  std::erase_if(all_, [&](const Finding& finding) { return finding.concern == concern; });
}

void Findings::drop_repeats() {
  std::set<std::pair<Concern, std::string>> seen;
  std::erase_if(all_, [&](const Finding& finding) {
    return !seen.emplace(finding.concern, finding.subject).second;
  });
}

void Findings::pass_on() {
  for (Finding& finding : take()) {
    if (older_ != nullptr) older_->add(std::move(finding));
  }
}

void Findings::print() {
  const std::size_t first = std::exchange(printed_, all_.size());
  if (first == all_.size() || rank_of(PETSC_COMM_WORLD) != 0) return;
  std::fflush(stdout);
  for (std::size_t i = first; i < all_.size(); ++i)
    std::fprintf(stderr, "vmsdg: warning: %s\n", all_[i].text.c_str());
}

void warn(Concern concern, std::string text, std::string subject) {
  if (youngest_findings != nullptr)
    youngest_findings->add({concern, std::move(text), std::move(subject)});
}

void announce(Finding finding) {
  Findings* run = youngest_findings;
  if (run == nullptr) return;
  while (run->older_ != nullptr) run = run->older_;
  run->add(std::move(finding));
  run->print();
}

}  // namespace vmsdg
