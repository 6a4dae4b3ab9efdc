#include "common/logic/engine/useful_claims.h"

#include <algorithm>

namespace rbac {
namespace {

// For `jointly`: whether the link's claim could do anything for a mask that lacks helpers. Either
// the mask gets a new helper, or all its holders activate more roles.
bool could_help(const DcdState& dcd, RoleMask without_helpers, const HolderLink& link) {
  const Holder& holder = *link.holder;
  if (holder.active == without_helpers) return !dcd.has_fixed(without_helpers);
  const RoleMask next = holder.active | link.mask;
  if (next == holder.requested && dcd.has_fixed(next)) return false;
  return !dcd.rule().enough(next) && (without_helpers & ~next) != 0 &&
         (holder.requested & ~without_helpers) != 0;
}

// The most that the holder's weight can rise, if the link's claim and any of its others become
// active.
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

// For teams that need all of three roles. Each negative total of weights must be raised, so this
// returns the candidates that raise one of them, choosing the shortest such list. Empty if some
// total cannot reach zero.
std::vector<Claim*> raising_a_negative_total(const DcdState& dcd,
                                             const std::vector<Claim*>& candidates) {
  std::vector<Claim*> fewest = candidates;
  for (const MaskWeights& weights : three_role_weights()) {
    int64_t weight = dcd.total_weight(weights);
    if (weight >= 0) continue;
    std::vector<Claim*> raising;
    for (Claim* claim : candidates) {
      const int64_t gain = best_gain(weights, *claim->link_in(dcd));
      if (gain > 0) raising.push_back(claim);
      weight += gain * claim->multiplicity();
    }
    if (weight < 0) return {};
    if (raising.size() < fewest.size()) fewest = std::move(raising);
  }
  return fewest;
}

}  // namespace

std::vector<Claim*> useful_claims(const DcdState& dcd, const DcdState::Verdict& verdict,
                                  std::vector<Claim*> candidates) {
  if (dcd.held() == Held::kAlone) {
    const Holder* incomplete = *dcd.uncovered(verdict).begin();
    std::erase_if(candidates,
                  [&](const Claim* claim) { return claim->link_in(dcd)->holder != incomplete; });
  } else if (dcd.held() == Held::kJointly) {
    if (verdict.without_helpers.empty()) return candidates;  // only named users lack helpers
    std::erase_if(candidates, [&](const Claim* claim) {
      return !could_help(dcd, verdict.without_helpers.front(), *claim->link_in(dcd));
    });
  } else if (dcd.rule().size() == 3 && dcd.rule().at_least() == 3) {
    return raising_a_negative_total(dcd, candidates);
  }
  return candidates;
}

}  // namespace rbac
