#include "common/logic/engine/useful_claims.h"

#include <algorithm>

namespace rbac {
namespace {

// Either the unhelped get a new helper, or all of them move on to more roles.
bool could_help(const Ledger& ledger, RoleMask unhelped, const Seat& seat) {
  const Holder& holder = *seat.holder;
  if (holder.active == unhelped) return !ledger.has_fixed(unhelped);
  const RoleMask next = holder.active | seat.mask;
  if (next == holder.requested && ledger.has_fixed(next)) return false;
  return !ledger.rule().enough(next) && (unhelped & ~next) != 0 &&
         (holder.requested & ~unhelped) != 0;
}

// The most that the holder can add to the balance once the seat's claim is active.
int64_t best_gain(const Balance& balance, const Seat& seat) {
  const Holder& holder = *seat.holder;
  const RoleMask least = holder.active | seat.mask;
  int64_t gain = 0;
  for (RoleMask mask = least; mask <= holder.requested; ++mask) {
    if ((least & ~mask) != 0 || (mask & ~holder.requested) != 0) continue;
    gain = std::max(gain, balance[mask] - balance[holder.active]);
  }
  return gain;
}

std::vector<Claim*> for_worst_balance(const Ledger& ledger, const std::vector<Claim*>& offers) {
  std::vector<Claim*> fewest = offers;
  for (const Balance& balance : three_role_balances()) {
    int64_t weight = ledger.weigh(balance);
    if (weight >= 0) continue;
    std::vector<Claim*> raising;
    for (Claim* claim : offers) {
      const int64_t gain = best_gain(balance, *claim->seat_in(ledger));
      if (gain > 0) raising.push_back(claim);
      weight += gain * claim->stands_for();
    }
    if (weight < 0) return {};
    if (raising.size() < fewest.size()) fewest = std::move(raising);
  }
  return fewest;
}

}  // namespace

std::vector<Claim*> remedies(const Ledger& ledger, const Ledger::Verdict& verdict,
                             std::vector<Claim*> offers) {
  if (ledger.held() == Held::kAlone) {
    const Holder* lone = *ledger.stranded(verdict).begin();
    std::erase_if(offers,
                  [&](const Claim* claim) { return claim->seat_in(ledger)->holder != lone; });
  } else if (ledger.held() == Held::kJointly) {
    std::erase_if(offers, [&](const Claim* claim) {
      return !could_help(ledger, verdict.unhelped.front(), *claim->seat_in(ledger));
    });
  } else if (ledger.rule().size() == 3 && ledger.rule().at_least() == 3) {
    return for_worst_balance(ledger, offers);
  }
  return offers;
}

}  // namespace rbac
