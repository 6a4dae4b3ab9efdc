#include "common/logic/engine/search.h"

#include <algorithm>

#include "common/logic/engine/useful_claims.h"

namespace rbac {

Answer Search::activate(std::span<Claim* const> seeds) {
  for (Claim* seed : seeds) {
    if (!seed->active) push(*seed);
  }
  if (!extend(limits_.components, limits_.indirect_picks)) {
    while (!chosen_.empty()) pop();
    return unsure_ ? Answer::kUnknown : Answer::kNo;
  }
  for (Claim* claim : expanded_) claim->expanded = false;
  for (const auto& [claim, expanded] : chosen_) claim_index_.record_change(*claim);
  for (const auto& [dcd, verdict] : proof_) dcd->commit(verdict);
  claim_index_.reclassify();
  return Answer::kYes;
}

// Activates the claim on trial. That changes its holders, so the other claims of its component are
// no longer like their classes, and are tried one by one from here on.
void Search::push(Claim& claim) {
  chosen_.emplace_back(&claim, expanded_.size());
  if (!claim.expanded) {
    for (Claim* member : ClaimIndex::component(claim)) {
      member->expanded = true;
      member->ruled_out = member->claim_class->ruled_out_in == round_;
      expanded_.push_back(member);
    }
  }
  ClaimIndex::set_active(claim, true);
  for (const HolderLink& link : claim.links) {
    ++dcds_[link.holder->dcd];
    budget_.spend(16 + link.holder->claims.size());
  }
}

// Undoes the last push().
void Search::pop() {
  const auto [claim, expanded] = chosen_.back();
  chosen_.pop_back();
  ClaimIndex::set_active(*claim, false);
  for (const HolderLink& link : claim->links) {
    if (--dcds_[link.holder->dcd] == 0) dcds_.erase(link.holder->dcd);
  }
  for (; expanded_.size() > expanded; expanded_.pop_back()) expanded_.back()->expanded = false;
}

// Checks every dcd that a chosen claim counts towards. True if all are legal, or branch() can make
// them so. The arguments are what is left of the SearchLimits.
bool Search::extend(size_t components, size_t indirect_picks) {
  Verdicts legal;
  Verdicts violated;
  for (const auto& [dcd, chosen] : dcds_) {
    DcdState::Verdict verdict = dcd->check(budget_);
    unsure_ |= verdict.legal == Answer::kUnknown;
    (verdict.legal == Answer::kYes ? legal : violated).emplace_back(dcd, std::move(verdict));
  }
  if (!violated.empty()) return branch(violated, components, indirect_picks);
  proof_ = std::move(legal);
  return true;
}

// Tries each pick in turn as the next claim to activate. True as soon as one leads to a legal
// state, and the claims then stay pushed.
bool Search::branch(const Verdicts& violated, size_t components, size_t indirect_picks) {
  const auto satisfiable = [&](const auto& entry) {
    return could_satisfy(*entry.first, entry.second);
  };
  std::vector<Claim*> failed_claims;
  std::vector<ClaimClass*> failed_classes;
  bool found = false;
  for (const auto& [claim, indirect] : picks(violated)) {
    if (!std::ranges::all_of(violated, satisfiable)) break;
    if (budget_.exhausted()) {
      unsure_ = true;
      break;
    }
    const size_t new_components = claim->expanded ? 0 : 1;
    if (new_components > components || (indirect && indirect_picks == 0)) {
      met_limits_ = true;
      continue;
    }
    push(*claim);
    found = extend(components - new_components, indirect_picks - (indirect ? 1 : 0));
    if (found) break;
    pop();
    if (claim->expanded) {
      claim->ruled_out = true;
      failed_claims.push_back(claim);
    } else {
      claim->claim_class->ruled_out_in = round_;
      failed_classes.push_back(claim->claim_class);
    }
  }
  // Each was ruled out only for the choices made so far.
  for (Claim* claim : failed_claims) claim->ruled_out = false;
  for (ClaimClass* claim_class : failed_classes) claim_class->ruled_out_in = 0;
  return found;
}

// The waiting claims that could still add a role under this dcd: each expanded claim, and the
// oldest other claim of each class.
std::vector<Claim*> Search::candidates(const DcdState& dcd) {
  std::vector<Claim*> claims;
  const auto consider = [&](Claim* claim) {
    const HolderLink* link = claim->link_in(dcd);
    if (link == nullptr) return;
    // One that adds no role helps no one, but its consent can bear on a younger one's.
    const bool has_a_say = limits_.strictly_by_age != nullptr && link->holder->is_named;
    if ((link->mask & ~link->holder->active) != 0 || has_a_say) claims.push_back(claim);
  };
  for (Claim* claim : expanded_) {
    if (!claim->active && !claim->ruled_out) consider(claim);
  }
  for (const ClaimClass* claim_class : dcd.waiting) {
    if (claim_class->ruled_out_in == round_) continue;
    const auto oldest = std::ranges::find(claim_class->claims, false, &Claim::expanded);
    if (oldest != claim_class->claims.end()) consider(*oldest);
  }
  budget_.spend(expanded_.size() + 2 * dcd.waiting.size() + 8);
  return claims;
}

// The same for some named users alone, without looking at any other claim.
std::vector<Claim*> Search::candidates_of(const DcdState& dcd, std::span<const std::string> users) {
  std::vector<Claim*> claims;
  for (const std::string& user : users) {
    for (const Holder* holder : dcd.holders_of(user)) {
      budget_.spend(holder->claims.size());
      for (Claim* claim : holder->claims) {
        if (claim->active || (claim->link_in(dcd)->mask & ~holder->active) == 0) continue;
        if (claim->expanded ? !claim->ruled_out : claim->claim_class->ruled_out_in != round_)
          claims.push_back(claim);
      }
    }
  }
  return claims;
}

// Prunes the search: false if even all the candidates together have too few roles for this dcd.
bool Search::could_satisfy(const DcdState& dcd, const DcdState::Verdict& verdict) {
  if (verdict.stuck != nullptr && candidates_of(dcd, verdict.stuck->active_claims.names).empty())
    return false;
  if (limits_.strictly_by_age == nullptr && (verdict.stuck != nullptr || limits_.only_named))
    return true;
  RoleCounts offered;
  if (dcd.held() != Held::kAlone) {
    for (const Claim* claim : candidates(dcd)) {
      const HolderLink& link = *claim->link_in(dcd);
      offered.add(link.mask & ~link.holder->active, claim->multiplicity());
    }
  }
  return dcd.could_satisfy(offered);
}

// The claims to try next, in order: direct picks before indirect ones, and then oldest first.
std::vector<Search::Pick> Search::picks(const Verdicts& violated) {
  // A violated `alone` dcd has the fewest possible fixes, so it goes first.
  const auto& [dcd, verdict] = *std::ranges::min_element(
      violated, {}, [](const auto& entry) { return entry.first->held(); });
  Claims claims;
  if (limits_.strictly_by_age != nullptr) {
    for (const DcdState* any : *limits_.strictly_by_age) {
      for (Claim* claim : candidates(*any)) claims.insert(claim);
    }
  } else if (verdict.stuck != nullptr) {
    for (Claim* claim : candidates_of(*dcd, verdict.stuck->active_claims.names))
      claims.insert(claim);
  } else if (limits_.only_named) {
    for (const auto& [chosen, expanded] : chosen_) {
      for (const Consent& consent : chosen->with) {
        for (Claim* claim : candidates_of(*dcd, {&consent.user, 1})) claims.insert(claim);
      }
    }
  } else {
    for (Claim* claim : useful_claims(*dcd, verdict, candidates(*dcd))) claims.insert(claim);
  }
  budget_.spend(4 * claims.size());

  std::vector<Pick> out;
  for (Claim* claim : claims) {
    out.push_back({claim, limits_.indirect_picks != SearchLimits::kAny &&
                              (claim->link_in(*dcd)->mask & ~verdict.partial_team) == 0});
  }
  std::ranges::stable_sort(out, {}, &Pick::indirect);
  return out;
}

}  // namespace rbac
