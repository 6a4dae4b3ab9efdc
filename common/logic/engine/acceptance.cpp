#include "common/logic/engine/acceptance.h"

#include <algorithm>

#include "common/data/base/sort_unique.h"

namespace rbac {

bool accepts(const Claim& claim, const Claim& other) {
  if (claim.with.empty() || claim.user == other.user) return true;
  const auto consent = std::ranges::find(claim.with, other.user->name, &Consent::user);
  return consent != claim.with.end() && std::ranges::all_of(other.requests, [&](const auto& entry) {
           return consent->covers(entry.second.version);
         });
}

bool accept_each_other(const Holder& one, const Holder& other) {
  if (!one.restricted() && !other.restricted()) return true;
  for (const Claim* a : one.claims) {
    for (const Claim* b : other.claims) {
      if (a->active && b->active && !(accepts(*a, *b) && accepts(*b, *a))) return false;
    }
  }
  return true;
}

bool all_accept_each_other(const Team& team) {
  for (size_t i = 0; i < team.size(); ++i) {
    for (size_t j = 0; j < i; ++j) {
      if (!accept_each_other(*team[i], *team[j])) return false;
    }
  }
  return true;
}

ActiveClaims active_claims_of(const Holder& holder) {
  ActiveClaims active;
  for (const Claim* claim : holder.claims) {
    if (!claim->active) continue;
    active.serials.push_back(claim->serial);
    for (const Consent& consent : claim->with) active.names.push_back(consent.user);
  }
  if (!active.names.empty()) active.names.push_back(holder.user->name);
  sort_unique(active.names);
  return active;
}

}  // namespace rbac
