#pragma once

// Looks for waiting claims that can become active together with some given ones.

#include <limits>
#include <span>
#include <vector>

#include "common/logic/engine/claim_index.h"

namespace rbac {

// How far one search may go.
struct SearchLimits {
  static constexpr size_t kAny = std::numeric_limits<size_t>::max();

  size_t components = kAny;      // how many it may pick from, besides those of the seeds
  size_t indirect_picks = kAny;  // how many picks may add nothing to Verdict::partial_team
  // If set, picks come from all of these dcds in order of age, which finds the oldest choice
  // exactly. Otherwise they come from one dcd that is violated.
  const DcdStates* strictly_by_age = nullptr;
  bool only_named = false;  // picks come only from the users whom the chosen claims name
};

// A backtracking search. While a dcd is violated, some waiting claim must be added to it. So the
// search tries the oldest claim of each class in turn. It rules out each that fails, and so visits
// no set of claims twice.
class Search {
 public:
  // Classes already ruled out in `round` are not tried.
  Search(ClaimIndex& claim_index, uint64_t round, const SearchLimits& limits, WorkBudget& budget)
      : claim_index_(claim_index), round_(round), limits_(limits), budget_(budget) {}

  // Tries to activate the `seeds`, with any other waiting claims that they need. On kYes all these
  // are active and committed. Otherwise nothing has changed. Call once.
  Answer activate(std::span<Claim* const> seeds);

  // Whether SearchLimits made it skip a pick. If so, a kNo holds only within those limits.
  bool met_limits() const { return met_limits_; }

 private:
  struct Pick {
    Claim* claim = nullptr;
    bool indirect = false;
  };
  using Verdicts = std::vector<std::pair<DcdState*, DcdState::Verdict>>;

  bool extend(size_t components, size_t indirect_picks);
  bool branch(const Verdicts& violated, size_t components, size_t indirect_picks);
  std::vector<Pick> picks(const Verdicts& violated);
  std::vector<Claim*> candidates(const DcdState& dcd);
  std::vector<Claim*> candidates_of(const DcdState& dcd, std::span<const std::string> users);
  bool could_satisfy(const DcdState& dcd, const DcdState::Verdict& verdict);
  void push(Claim& claim);
  void pop();

  ClaimIndex& claim_index_;
  uint64_t round_;
  SearchLimits limits_;
  WorkBudget& budget_;
  std::vector<std::pair<Claim*, size_t>> chosen_;  // each with the size of `expanded_` before it
  std::vector<Claim*> expanded_;                   // all the claims in the components of the chosen
  std::map<DcdState*, size_t, BySerial> dcds_;     // with how many of the chosen count in each
  Verdicts proof_;                                 // to commit on success
  bool met_limits_ = false;
  bool unsure_ = false;  // the work limit was reached somewhere
};

}  // namespace rbac
