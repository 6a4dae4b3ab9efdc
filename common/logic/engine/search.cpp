#include "common/logic/engine/search.h"

#include <algorithm>

#include "common/logic/engine/useful_claims.h"

namespace rbac {

Answer Search::activate(std::span<Claim* const> seeds) {
  for (Claim* seed : seeds) {
    if (!seed->active) push(*seed);
  }
  if (!extend(limits_.components, limits_.detours)) {
    while (!chosen_.empty()) pop();
    return unsure_ ? Answer::kUnknown : Answer::kNo;
  }
  for (Claim* claim : opened_) claim->opened = false;
  for (const auto& [claim, opened] : chosen_) claim_index_.keep(*claim);
  for (const auto& [dcd, verdict] : proof_) dcd->commit(verdict);
  claim_index_.refile();
  return Answer::kYes;
}

void Search::push(Claim& claim) {
  chosen_.emplace_back(&claim, opened_.size());
  if (!claim.opened) {
    for (Claim* member : ClaimIndex::component(claim)) {
      member->opened = true;
      member->ruled_out = member->claim_class->ruled_out_in == round_;
      opened_.push_back(member);
    }
  }
  ClaimIndex::set_active(claim, true);
  for (const HolderLink& link : claim.links) {
    ++dcds_[link.holder->dcd];
    budget_.spend(16 + link.holder->claims.size());
  }
}

void Search::pop() {
  const auto [claim, opened] = chosen_.back();
  chosen_.pop_back();
  ClaimIndex::set_active(*claim, false);
  for (const HolderLink& link : claim->links) {
    if (--dcds_[link.holder->dcd] == 0) dcds_.erase(link.holder->dcd);
  }
  for (; opened_.size() > opened; opened_.pop_back()) opened_.back()->opened = false;
}

bool Search::extend(size_t components, size_t detours) {
  Verdicts legal;
  Verdicts breaches;
  for (const auto& [dcd, chosen] : dcds_) {
    DcdState::Verdict verdict = dcd->check(budget_);
    unsure_ |= verdict.legal == Answer::kUnknown;
    (verdict.legal == Answer::kYes ? legal : breaches).emplace_back(dcd, std::move(verdict));
  }
  if (!breaches.empty()) return branch(breaches, components, detours);
  proof_ = std::move(legal);
  return true;
}

bool Search::branch(const Verdicts& breaches, size_t components, size_t detours) {
  const auto mendable = [&](const auto& breach) { return could_mend(*breach.first); };
  std::vector<Claim*> failed_claims;
  std::vector<ClaimClass*> failed_classes;
  bool found = false;
  for (const auto& [claim, detour] : picks(breaches)) {
    if (!std::ranges::all_of(breaches, mendable)) break;
    if (budget_.exhausted()) {
      unsure_ = true;
      break;
    }
    const size_t new_components = claim->opened ? 0 : 1;
    if (new_components > components || (detour && detours == 0)) {
      met_limits_ = true;
      continue;
    }
    push(*claim);
    found = extend(components - new_components, detours - (detour ? 1 : 0));
    if (found) break;
    pop();
    if (claim->opened) {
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

// The claims that could still add a role to the ledger; of those not opened, one for each kin.
std::vector<Claim*> Search::offers(const DcdState& dcd) {
  std::vector<Claim*> claims;
  const auto offer = [&](Claim* claim) {
    const HolderLink* link = claim->link_in(dcd);
    if (link != nullptr && (link->mask & ~link->holder->active) != 0) claims.push_back(claim);
  };
  for (Claim* claim : opened_) {
    if (!claim->active && !claim->ruled_out) offer(claim);
  }
  for (const ClaimClass* claim_class : dcd.waiting) {
    if (claim_class->ruled_out_in == round_) continue;
    const auto oldest = std::ranges::find(claim_class->claims, false, &Claim::opened);
    if (oldest != claim_class->claims.end()) offer(*oldest);
  }
  budget_.spend(opened_.size() + 2 * dcd.waiting.size() + 8);
  return claims;
}

bool Search::could_mend(const DcdState& dcd) {
  RoleCounts offered;
  if (dcd.held() != Held::kAlone) {
    for (const Claim* claim : offers(dcd)) {
      const HolderLink& link = *claim->link_in(dcd);
      offered.add(link.mask & ~link.holder->active, claim->stands_for());
    }
  }
  return dcd.could_mend(offered);
}

std::vector<Search::Pick> Search::picks(const Verdicts& breaches) {
  // A breach of `alone` has the fewest ways out, so it goes first.
  const auto& [dcd, verdict] = *std::ranges::min_element(
      breaches, {}, [](const auto& breach) { return breach.first->held(); });
  Claims claims;
  if (limits_.strictly_by_age != nullptr) {
    for (const DcdState* any : *limits_.strictly_by_age) {
      for (Claim* claim : offers(*any)) claims.insert(claim);
    }
  } else {
    for (Claim* claim : remedies(*dcd, verdict, offers(*dcd))) claims.insert(claim);
  }
  budget_.spend(4 * claims.size());

  std::vector<Pick> out;
  for (Claim* claim : claims) {
    out.push_back({claim, limits_.detours != SearchLimits::kAny &&
                              (claim->link_in(*dcd)->mask & ~verdict.gathered) == 0});
  }
  std::ranges::stable_sort(out, {}, &Pick::detour);
  return out;
}

}  // namespace rbac
