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

  size_t components = kAny;  // how many more it may draw on
  size_t detours = kAny;     // picks that bring no role that is plainly missing
  // If set, picks come from all of these in order of age, which finds the oldest choice exactly.
  // Otherwise they come from a ledger that is in breach.
  const DcdStates* strictly_by_age = nullptr;
};

// While a ledger is in breach, some waiting claim must join it. So the search tries the oldest of
// each kin in turn, and rules out each that fails, which visits no set of claims twice.
class Search {
 public:
  // Kins marked with `round` are ruled out from the start.
  Search(ClaimIndex& claim_index, uint64_t round, const SearchLimits& limits, WorkBudget& budget)
      : claim_index_(claim_index), round_(round), limits_(limits), budget_(budget) {}

  // On kYes the seeds and their partners are active and committed. Otherwise nothing has changed.
  // Call once.
  Answer activate(std::span<Claim* const> seeds);

  // A kNo holds only within the reach.
  bool met_limits() const { return met_limits_; }

 private:
  struct Pick {
    Claim* claim = nullptr;
    bool detour = false;
  };
  using Verdicts = std::vector<std::pair<DcdState*, DcdState::Verdict>>;

  bool extend(size_t components, size_t detours);
  bool branch(const Verdicts& breaches, size_t components, size_t detours);
  std::vector<Pick> picks(const Verdicts& breaches);
  std::vector<Claim*> offers(const DcdState& dcd);
  bool could_mend(const DcdState& dcd);
  void push(Claim& claim);
  void pop();

  ClaimIndex& claim_index_;
  uint64_t round_;
  SearchLimits limits_;
  WorkBudget& budget_;
  std::vector<std::pair<Claim*, size_t>> chosen_;  // each with the size of `opened_` before it
  std::vector<Claim*> opened_;  // in the circles of the chosen, so no longer like their kin
  std::map<DcdState*, size_t, BySerial> dcds_;  // with how many of the chosen count in each
  Verdicts proof_;
  bool met_limits_ = false;
  bool unsure_ = false;
};

}  // namespace rbac
