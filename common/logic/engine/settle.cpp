#include "common/logic/engine/settle.h"

#include <algorithm>
#include <utility>

#include "common/logic/engine/search.h"

namespace rbac {
namespace {

// Under one dcd of up to three roles, if any waiting roles can be added, then those of this many
// holders can. docs/using/activation.md has the argument.
constexpr size_t kHoldersForTwo = 2;  // by `at_least`
constexpr size_t kHoldersForThree = 10;

constexpr int64_t kStepsPerSeed = kStepsPerEvent / 8;  // so that one hard seed cannot starve all
constexpr int64_t kFreeSteps = 2'000;  // for each success: plain teams form in any number
constexpr size_t kLongestChain = 256;

using Group = std::vector<Claim*>;

Group active_claims(std::span<Holder* const> holders) {
  Group claims;
  for (const Holder* holder : holders) {
    for (Claim* claim : holder->claims) {
      if (claim->active || claim->reported) claims.push_back(claim);
    }
  }
  return claims;
}

// Deactivates until every ledger is legal, adding those that it reaches to `dcds`. Teams are
// only regrouped at the end, so that a loss spreads along the teams that stood before the event.
// Returns what has first call on being active again: all that was deactivated; then the teams that
// fell only because another constraint took a role from them, together and one by one.
std::vector<Group> shrink(ClaimIndex& claim_index, DcdStates& dcds, WorkBudget& budget) {
  std::set<const Holder*> hit;
  for (const DcdState* dcd : dcds) {
    for (const Holder* holder : dcd->changed()) hit.insert(holder);
  }
  std::vector<Group> groups(2);
  std::map<DcdState*, DcdState::Verdict, BySerial> verdicts;
  for (DcdStates pending = dcds; !pending.empty();) {
    DcdState* dcd = pending.extract(pending.begin()).value();
    verdicts.erase(dcd);
    if (dcd->changed().empty()) continue;
    const DcdState::Verdict& verdict = verdicts[dcd] = dcd->check(budget);
    if (verdict.legal == Answer::kYes) continue;
    for (const Holder* holder : dcd->stranded(verdict)) {
      const auto is_hit = [&](const Holder* member) { return hit.contains(member); };
      if (holder->in_team && std::ranges::none_of(*holder->team, is_hit)) {
        groups.push_back(active_claims(*holder->team));
        groups[1].insert(groups[1].end(), groups.back().begin(), groups.back().end());
        hit.insert(holder);
      }
      for (Claim* claim : holder->claims) {
        if (!claim->active) continue;
        ClaimIndex::set_active(*claim, false);
        claim_index.keep(*claim);
        groups.front().push_back(claim);
        for (const HolderLink& link : claim->links) {
          pending.insert(link.holder->dcd);
          dcds.insert(link.holder->dcd);
        }
      }
    }
  }
  for (const auto& [dcd, verdict] : verdicts) dcd->commit(verdict);
  claim_index.refile();
  if (groups.front().empty()) groups.clear();
  return groups;
}

// Ledgers that waiting claims tie together. What is activated in one part bears on no other.
class LinkedDcds {
 public:
  LinkedDcds(ClaimIndex& claim_index, DcdState& start, WorkBudget& budget)
      : claim_index_(claim_index), budget_(budget) {
    std::vector<DcdState*> pending{&start};
    dcds_.insert(&start);
    while (!pending.empty()) {
      const DcdState* dcd = pending.back();
      pending.pop_back();
      for (const ClaimClass* claim_class : dcd->waiting) {
        const std::vector<HolderLink>& links = (*claim_class->claims.begin())->links;
        if (links.front().holder->dcd == dcd) waiting_ += claim_class->claims.size();
        for (const HolderLink& link : links) {
          if (dcds_.insert(link.holder->dcd).second) pending.push_back(link.holder->dcd);
        }
      }
    }
  }

  const DcdStates& dcds() const { return dcds_; }

  // False if a role may be left waiting needlessly. `only_fresh` says that nothing could be
  // added here before the fresh claims came.
  bool grow(const std::vector<Group>& favoured, std::span<Claim* const> fresh, bool only_fresh) {
    if (waiting_ == 0) return true;
    const DcdState& first = **dcds_.begin();
    const bool few = waiting_ <= kExactRequests;
    if (few || (dcds_.size() == 1 && first.rule().size() <= 3)) {
      unlimited_ = std::ranges::all_of(dcds_, &DcdState::is_small);
      limits_are_enough_ = true;
      if (few) {
        limits_.strictly_by_age = &dcds_;
      } else {
        limits_.components = first.rule().at_least() == 2 ? kHoldersForTwo : kHoldersForThree;
      }
      for (const Group& group : favoured) attempt(own(group), claim_index_.new_round());
      return sweep();
    }
    return grow_outwards(favoured, own(fresh), only_fresh);
  }

 private:
  // Plain teams near the event first, then ever less plain ones.
  bool grow_outwards(const std::vector<Group>& favoured, const Group& fresh, bool only_fresh) {
    size_t plain = 0;
    for (const DcdState* dcd : dcds_) plain += dcd->rule().at_least();
    for (const size_t detours : {0, 1, 2, 4, 12}) {
      limits_ = {.components = std::min(plain + 2 * detours, kLongestChain), .detours = detours};
      for (const Group& group : favoured) attempt(own(group), claim_index_.new_round());
      bool sure = true;
      for (Claim* claim : fresh) {
        if (claim->active) continue;
        const Answer answer = attempt({claim}, claim_index_.new_round());
        only_fresh &= answer != Answer::kYes;
        sure &= answer != Answer::kUnknown;
      }
      if (only_fresh ? sure : sweep()) return true;
      if (budget_.exhausted()) break;
    }
    return false;
  }

  // Tries each kin, oldest first, until a whole round adds nothing.
  bool sweep() {
    for (;;) {
      const uint64_t round = claim_index_.new_round();
      bool sure = true;
      bool failed = false;
      bool again = false;
      while (Claim* seed = oldest(round)) {
        if (!unlimited_ && budget_.exhausted()) return false;
        const Answer answer = attempt({seed}, round);
        if (answer == Answer::kYes) {
          again |= failed;
          continue;
        }
        seed->claim_class->ruled_out_in = round;
        failed = true;
        sure &= answer == Answer::kNo;
      }
      if (!again) return sure;
    }
  }

  Claim* oldest(uint64_t round) {
    Claim* best = nullptr;
    for (const DcdState* dcd : dcds_) {
      scanned_ += dcd->waiting.size() + 1;
      for (const ClaimClass* claim_class : dcd->waiting) {
        Claim* claim = *claim_class->claims.begin();
        if (claim_class->ruled_out_in == round) continue;
        if (best == nullptr || claim->age() < best->age()) best = claim;
      }
    }
    return best;
  }

  Answer attempt(const Group& seeds, uint64_t round) {
    if (seeds.empty()) return Answer::kNo;
    if (!unlimited_ && budget_.exhausted()) return Answer::kUnknown;
    // A group is only a preference, and may be of any size, so it is never worth unlimited work.
    const bool to_the_end = unlimited_ && (seeds.size() == 1 || waiting_ <= kExactRequests);
    WorkBudget own = to_the_end ? WorkBudget::unlimited() : WorkBudget(kStepsPerSeed);
    own.spend(std::exchange(scanned_, 0));
    Search search(claim_index_, round, limits_, own);
    const Answer answer = search.activate(seeds);
    budget_.spend(std::max<int64_t>(own.spent() - (answer == Answer::kYes ? kFreeSteps : 0), 0));
    if (answer == Answer::kNo && search.met_limits() && !limits_are_enough_)
      return Answer::kUnknown;
    return answer;
  }

  // Those of the claims that wait in this part.
  Group own(std::span<Claim* const> claims) const {
    Group out;
    for (Claim* claim : claims) {
      if (!claim->active && dcds_.contains(claim->links[0].holder->dcd)) out.push_back(claim);
    }
    return out;
  }

  ClaimIndex& claim_index_;
  WorkBudget& budget_;
  DcdStates dcds_;
  size_t waiting_ = 0;
  size_t scanned_ = 0;  // steps not yet charged
  SearchLimits limits_;
  bool limits_are_enough_ = false;
  bool unlimited_ = false;
};

}  // namespace

void settle(ClaimIndex& claim_index, std::span<Claim* const> fresh, WorkBudget budget,
            std::set<DcdStateId>& cut_short) {
  DcdStates dcds = claim_index.take_touched();
  WorkBudget for_shrinking = budget;
  const std::vector<Group> favoured = shrink(claim_index, dcds, for_shrinking);
  while (!dcds.empty()) {
    LinkedDcds part(claim_index, **dcds.begin(), budget);
    bool was_complete = true;
    for (DcdState* dcd : part.dcds()) {
      dcds.erase(dcd);
      was_complete &= cut_short.erase(dcd->serial) == 0;
    }
    if (part.grow(favoured, fresh, was_complete && !fresh.empty())) continue;
    for (const DcdState* dcd : part.dcds()) cut_short.insert(dcd->serial);
  }
}

}  // namespace rbac
