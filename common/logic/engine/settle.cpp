#include "common/logic/engine/settle.h"

#include <algorithm>
#include <utility>

#include "common/logic/engine/search.h"

namespace rbac {
namespace {

// Under one dcd of up to three roles, if any waiting roles can be added, then those of this many
// holders can. See "Why three roles are exact at any size" in docs/internals/engine.md.
constexpr size_t kHoldersForTwo = 2;     // at_least = 2
constexpr size_t kHoldersForThree = 10;  // at_least = 3

// For one search, so that a hard one leaves steps for the others.
constexpr int64_t kStepsPerSearch = kStepsPerEvent / 8;
// Not counted when a search succeeds, so that one event can form any number of simple teams.
constexpr int64_t kFreeSteps = 2'000;
constexpr int64_t kStepsPerNamedSearch = 20'000;
constexpr size_t kMostComponents = 256;  // in one search

// Claims to try to activate together.
using Group = std::vector<Claim*>;

// These holders' claims that are active, or were before this event.
Group active_claims(std::span<Holder* const> holders) {
  Group claims;
  for (const Holder* holder : holders) {
    for (Claim* claim : holder->claims) {
      if (claim->active || claim->reported) claims.push_back(claim);
    }
  }
  return claims;
}

// Sends claims back to waiting until every dcd is legal, and adds each dcd that this affects to
// `dcds`. Teams are regrouped only at the end, so a loss spreads along the teams that existed
// before the event.
// Returns the groups to try to activate again first, in this order: all that was deactivated; all
// the teams that broke only because another dcd took a role from them; each of those teams.
std::vector<Group> deactivate_illegal(ClaimIndex& claim_index, DcdStates& dcds,
                                      WorkBudget& budget) {
  std::set<const Holder*> affected;
  for (const DcdState* dcd : dcds) {
    for (const Holder* holder : dcd->changed()) affected.insert(holder);
  }
  std::vector<Group> groups(2);
  std::map<DcdState*, DcdState::Verdict, BySerial> verdicts;
  for (DcdStates pending = dcds; !pending.empty();) {
    DcdState* dcd = pending.extract(pending.begin()).value();
    verdicts.erase(dcd);
    if (dcd->changed().empty()) continue;
    const DcdState::Verdict& verdict = verdicts[dcd] = dcd->check(budget);
    if (verdict.legal == Answer::kYes) continue;
    for (const Holder* holder : dcd->uncovered(verdict)) {
      const auto is_affected = [&](const Holder* member) { return affected.contains(member); };
      if (holder->in_team && std::ranges::none_of(*holder->team, is_affected)) {
        groups.push_back(active_claims(*holder->team));
        groups[1].insert(groups[1].end(), groups.back().begin(), groups.back().end());
        affected.insert(holder);
      }
      for (Claim* claim : holder->claims) {
        if (!claim->active) continue;
        ClaimIndex::set_active(*claim, false);
        claim_index.record_change(*claim);
        groups.front().push_back(claim);
        for (const HolderLink& link : claim->links) {
          pending.insert(link.holder->dcd);
          dcds.insert(link.holder->dcd);
        }
      }
    }
  }
  for (const auto& [dcd, verdict] : verdicts) dcd->commit(verdict);
  claim_index.reclassify();
  if (groups.front().empty()) groups.clear();
  return groups;
}

// The claims with names that this event may have made possible: those of the users that it touched,
// and of the users whom those name.
Claims claims_with_names(const DcdStates& dcds, std::span<Claim* const> new_claims) {
  Claims claims;
  const auto add_around = [&](const Holder& touched) {
    std::set<std::string> users{touched.user->name};
    for (const Claim* claim : touched.claims) {
      for (const Consent& consent : claim->with) users.insert(consent.user);
    }
    for (const std::string& user : users) {
      for (const Holder* holder : touched.dcd->holders_of(user)) {
        std::ranges::copy_if(holder->claims, std::inserter(claims, claims.end()),
                             [](const Claim* claim) { return !claim->with.empty(); });
      }
    }
  };
  for (const DcdState* dcd : dcds) {
    if (!dcd->has_names()) continue;
    for (const Holder* holder : dcd->changed()) {
      if (!holder->user->is_named) continue;
      add_around(*holder);
    }
  }
  for (const Claim* claim : new_claims) {
    for (const HolderLink& link : claim->links) {
      if (link.holder->is_named) add_around(*link.holder);
    }
  }
  return claims;
}

// A set of dcds that are linked by waiting claims which count towards several of them. Activating a
// claim in one such set has no effect on any other.
class LinkedDcds {
 public:
  // Collects the dcds that are linked to `start`, and counts their waiting claims.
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
        named_are_waiting_ |= links.front().holder->user->is_named;
        for (const HolderLink& link : links) {
          if (dcds_.insert(link.holder->dcd).second) pending.push_back(link.holder->dcd);
        }
      }
    }
  }

  const DcdStates& dcds() const { return dcds_; }

  // Activates all the waiting claims that it can, the `preferred` groups first. False if a role may
  // be left waiting needlessly. `only_new` says that nothing could be activated here before the new
  // claims came, so any addition must include one of them.
  bool activate_waiting(const std::vector<Group>& preferred, std::span<Claim* const> new_claims,
                        bool only_new) {
    if (waiting_ == 0) return true;
    const DcdState& first = **dcds_.begin();
    const bool few = waiting_ <= kExactRequests;
    if (few || (dcds_.size() == 1 && first.rule().size() <= 3 && !named_are_waiting_)) {
      unlimited_ = std::ranges::all_of(dcds_, &DcdState::is_small) &&
                   std::ranges::none_of(dcds_, &DcdState::has_many_with_names);
      limits_are_enough_ = true;
      if (few) {
        limits_.strictly_by_age = &dcds_;
      } else {
        limits_.components = first.rule().at_least() == 2 ? kHoldersForTwo : kHoldersForThree;
      }
      for (const Group& group : preferred)
        try_activate(waiting_here(group), claim_index_.new_round());
      return try_every_class();
    }
    return activate_simplest_first(preferred, waiting_here(new_claims), only_new);
  }

  // For when the work limit was reached: looks among these claims, and the users whom they name,
  // for those who need no one else. Each such search is small, so the limit does not apply.
  void activate_named(const Claims& claims) {
    for (Claim* claim : claims) {
      if (claim->active || !dcds_.contains(claim->links[0].holder->dcd)) continue;
      WorkBudget budget(kStepsPerNamedSearch);
      Search(claim_index_, claim_index_.new_round(),
             {.components = kMostComponents, .only_named = true}, budget)
          .activate({&claim, 1});
    }
  }

 private:
  // For cases too large to search exactly. Looks for the simplest teams first, starting from the
  // claims that the event touched, and then repeats with wider limits. True if it is sure that
  // nothing more can be activated.
  bool activate_simplest_first(const std::vector<Group>& preferred, const Group& new_claims,
                               bool only_new) {
    size_t simplest_size = 0;
    for (const DcdState* dcd : dcds_) simplest_size += dcd->rule().at_least();
    for (const size_t indirect_picks : {0, 1, 2, 4, 12}) {
      limits_ = {.components = std::min(simplest_size + 2 * indirect_picks, kMostComponents),
                 .indirect_picks = indirect_picks};
      for (const Group& group : preferred)
        try_activate(waiting_here(group), claim_index_.new_round());
      bool sure = true;
      for (Claim* claim : new_claims) {
        if (claim->active) continue;
        const Answer answer = try_activate({claim}, claim_index_.new_round());
        only_new &= answer != Answer::kYes;
        sure &= answer != Answer::kUnknown;
      }
      if (only_new ? sure : try_every_class()) return true;
      if (budget_.exhausted()) break;
    }
    return false;
  }

  // Searches from the oldest claim of each class, oldest first. Starts another round if a success
  // came after a failure, since the failed claim may now succeed. True if every failure was
  // certain.
  bool try_every_class() {
    for (;;) {
      const uint64_t round = claim_index_.new_round();
      bool sure = true;
      bool failed = false;
      bool again = false;
      while (Claim* seed = oldest(round)) {
        if (!unlimited_ && budget_.exhausted()) return false;
        const Answer answer = try_activate({seed}, round);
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

  // The oldest waiting claim whose class is not ruled out in this round, or null.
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

  // Runs one Search from these seeds, and counts its steps against the event's work limit.
  Answer try_activate(const Group& seeds, uint64_t round) {
    if (seeds.empty()) return Answer::kNo;
    if (!unlimited_ && budget_.exhausted()) return Answer::kUnknown;
    // A group is only a preference, and may be of any size, so it is never worth unlimited work.
    const bool to_the_end = unlimited_ && (seeds.size() == 1 || waiting_ <= kExactRequests);
    WorkBudget search_budget = to_the_end ? WorkBudget::unlimited() : WorkBudget(kStepsPerSearch);
    search_budget.spend(std::exchange(scanned_, 0));
    Search search(claim_index_, round, limits_, search_budget);
    const Answer answer = search.activate(seeds);
    budget_.spend(
        std::max<int64_t>(search_budget.spent() - (answer == Answer::kYes ? kFreeSteps : 0), 0));
    if (answer == Answer::kNo && search.met_limits() && !limits_are_enough_)
      return Answer::kUnknown;
    return answer;
  }

  // Those of the claims that are waiting under these dcds.
  Group waiting_here(std::span<Claim* const> claims) const {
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
  bool named_are_waiting_ = false;
  size_t scanned_ = 0;  // steps of oldest(), not yet counted
  SearchLimits limits_;
  bool limits_are_enough_ = false;  // what is not found within `limits_` does not exist
  bool unlimited_ = false;          // the work limit does not apply
};

}  // namespace

void settle(ClaimIndex& claim_index, std::span<Claim* const> new_claims, WorkBudget budget,
            std::set<DcdStateId>& cut_short, Claims with_names) {
  DcdStates dcds = claim_index.take_touched();
  with_names.merge(claims_with_names(dcds, new_claims));
  WorkBudget for_deactivating = budget;
  const std::vector<Group> preferred = deactivate_illegal(claim_index, dcds, for_deactivating);
  if (!preferred.empty()) with_names.merge(claims_with_names({}, preferred.front()));
  while (!dcds.empty()) {
    LinkedDcds linked(claim_index, **dcds.begin(), budget);
    bool was_complete = true;
    for (DcdState* dcd : linked.dcds()) {
      dcds.erase(dcd);
      was_complete &= cut_short.erase(dcd->serial) == 0;
    }
    if (linked.activate_waiting(preferred, new_claims, was_complete && !new_claims.empty()))
      continue;
    linked.activate_named(with_names);
    for (const DcdState* dcd : linked.dcds()) cut_short.insert(dcd->serial);
  }
}

}  // namespace rbac
