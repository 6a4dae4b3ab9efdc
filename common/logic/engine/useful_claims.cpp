#include "common/logic/engine/useful_claims.h"

#include <algorithm>

namespace rbac {
namespace {

// Either the unhelped get a new helper, or all of them move on to more roles.
bool could_help(const DcdState& dcd, RoleMask unhelped, const HolderLink& link) {
  const Holder& holder = *link.holder;
  if (holder.active == unhelped) return !dcd.has_fixed(unhelped);
  const RoleMask next = holder.active | link.mask;
  if (next == holder.requested && dcd.has_fixed(next)) return false;
  return !dcd.rule().enough(next) && (unhelped & ~next) != 0 && (holder.requested & ~unhelped) != 0;
}

// The most that the holder can add to the balance once the seat's claim is active.
int64_t best_gain(const MaskWeights& weights, const HolderLink& link) {
  const Holder& holder = *link.holder;
  const RoleMask least = holder.active | link.mask;
  int64_t gain = 0;
  for (RoleMask mask = least; mask <= holder.requested; ++mask) {
    if ((least & ~mask) != 0 || (mask & ~holder.requested) != 0) continue;
    gain = std::max(gain, weights[mask] - weights[holder.active]);
  }
  return gain;
}

std::vector<Claim*> for_worst_weights(const DcdState& dcd, const std::vector<Claim*>& offers) {
  std::vector<Claim*> fewest = offers;
  for (const MaskWeights& weights : three_role_weights()) {
    int64_t weight = dcd.weigh(weights);
    if (weight >= 0) continue;
    std::vector<Claim*> raising;
    for (Claim* claim : offers) {
      const int64_t gain = best_gain(weights, *claim->link_in(dcd));
      if (gain > 0) raising.push_back(claim);
      weight += gain * claim->stands_for();
    }
    if (weight < 0) return {};
    if (raising.size() < fewest.size()) fewest = std::move(raising);
  }
  return fewest;
}

}  // namespace

std::vector<Claim*> remedies(const DcdState& dcd, const DcdState::Verdict& verdict,
                             std::vector<Claim*> offers) {
  if (dcd.held() == Held::kAlone) {
    const Holder* lone = *dcd.stranded(verdict).begin();
    std::erase_if(offers, [&](const Claim* claim) { return claim->link_in(dcd)->holder != lone; });
  } else if (dcd.held() == Held::kJointly) {
    std::erase_if(offers, [&](const Claim* claim) {
      return !could_help(dcd, verdict.unhelped.front(), *claim->link_in(dcd));
    });
  } else if (dcd.rule().size() == 3 && dcd.rule().at_least() == 3) {
    return for_worst_weights(dcd, offers);
  }
  return offers;
}

}  // namespace rbac
