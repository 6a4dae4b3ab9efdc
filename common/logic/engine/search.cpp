#include "common/logic/engine/search.h"

#include <algorithm>

#include "common/logic/engine/useful_claims.h"

namespace rbac {

Answer Search::activate(std::span<Claim* const> seeds) {
  for (Claim* seed : seeds) {
    if (!seed->active) push(*seed);
  }
  if (!extend(reach_.circles, reach_.detours)) {
    while (!chosen_.empty()) pop();
    return unsure_ ? Answer::kUnknown : Answer::kNo;
  }
  for (Claim* claim : opened_) claim->opened = false;
  for (const auto& [claim, opened] : chosen_) board_.keep(*claim);
  for (const auto& [ledger, verdict] : proof_) ledger->commit(verdict);
  board_.refile();
  return Answer::kYes;
}

void Search::push(Claim& claim) {
  chosen_.emplace_back(&claim, opened_.size());
  if (!claim.opened) {
    for (Claim* member : Board::circle(claim)) {
      member->opened = true;
      member->ruled_out = member->kin->ruled_out_in == round_;
      opened_.push_back(member);
    }
  }
  Board::set_active(claim, true);
  for (const Seat& seat : claim.seats) {
    ++ledgers_[seat.holder->ledger];
    budget_.spend(16 + seat.holder->claims.size());
  }
}

void Search::pop() {
  const auto [claim, opened] = chosen_.back();
  chosen_.pop_back();
  Board::set_active(*claim, false);
  for (const Seat& seat : claim->seats) {
    if (--ledgers_[seat.holder->ledger] == 0) ledgers_.erase(seat.holder->ledger);
  }
  for (; opened_.size() > opened; opened_.pop_back()) opened_.back()->opened = false;
}

bool Search::extend(size_t circles, size_t detours) {
  Verdicts legal;
  Verdicts breaches;
  for (const auto& [ledger, chosen] : ledgers_) {
    Ledger::Verdict verdict = ledger->check(budget_);
    unsure_ |= verdict.legal == Answer::kUnknown;
    (verdict.legal == Answer::kYes ? legal : breaches).emplace_back(ledger, std::move(verdict));
  }
  if (!breaches.empty()) return branch(breaches, circles, detours);
  proof_ = std::move(legal);
  return true;
}

bool Search::branch(const Verdicts& breaches, size_t circles, size_t detours) {
  const auto mendable = [&](const auto& breach) { return could_mend(*breach.first); };
  std::vector<Claim*> failed_claims;
  std::vector<Kin*> failed_kins;
  bool found = false;
  for (const auto& [claim, detour] : picks(breaches)) {
    if (!std::ranges::all_of(breaches, mendable)) break;
    if (budget_.exhausted()) {
      unsure_ = true;
      break;
    }
    const size_t new_circles = claim->opened ? 0 : 1;
    if (new_circles > circles || (detour && detours == 0)) {
      met_reach_ = true;
      continue;
    }
    push(*claim);
    found = extend(circles - new_circles, detours - (detour ? 1 : 0));
    if (found) break;
    pop();
    if (claim->opened) {
      claim->ruled_out = true;
      failed_claims.push_back(claim);
    } else {
      claim->kin->ruled_out_in = round_;
      failed_kins.push_back(claim->kin);
    }
  }
  // Each was ruled out only for the choices made so far.
  for (Claim* claim : failed_claims) claim->ruled_out = false;
  for (Kin* kin : failed_kins) kin->ruled_out_in = 0;
  return found;
}

// The claims that could still add a role to the ledger; of those not opened, one for each kin.
std::vector<Claim*> Search::offers(const Ledger& ledger) {
  std::vector<Claim*> claims;
  const auto offer = [&](Claim* claim) {
    const Seat* seat = claim->seat_in(ledger);
    if (seat != nullptr && (seat->mask & ~seat->holder->active) != 0) claims.push_back(claim);
  };
  for (Claim* claim : opened_) {
    if (!claim->active && !claim->ruled_out) offer(claim);
  }
  for (const Kin* kin : ledger.waiting) {
    if (kin->ruled_out_in == round_) continue;
    const auto oldest = std::ranges::find(kin->claims, false, &Claim::opened);
    if (oldest != kin->claims.end()) offer(*oldest);
  }
  budget_.spend(opened_.size() + 2 * ledger.waiting.size() + 8);
  return claims;
}

bool Search::could_mend(const Ledger& ledger) {
  Supply offered;
  if (ledger.held() != Held::kAlone) {
    for (const Claim* claim : offers(ledger)) {
      const Seat& seat = *claim->seat_in(ledger);
      offered.add(seat.mask & ~seat.holder->active, claim->stands_for());
    }
  }
  return ledger.could_mend(offered);
}

std::vector<Search::Pick> Search::picks(const Verdicts& breaches) {
  // A breach of `alone` has the fewest ways out, so it goes first.
  const auto& [ledger, verdict] = *std::ranges::min_element(
      breaches, {}, [](const auto& breach) { return breach.first->held(); });
  Claims claims;
  if (reach_.strictly_by_age != nullptr) {
    for (const Ledger* any : *reach_.strictly_by_age) {
      for (Claim* claim : offers(*any)) claims.insert(claim);
    }
  } else {
    for (Claim* claim : remedies(*ledger, verdict, offers(*ledger))) claims.insert(claim);
  }
  budget_.spend(4 * claims.size());

  std::vector<Pick> out;
  for (Claim* claim : claims) {
    out.push_back({claim, reach_.detours != Reach::kAny &&
                              (claim->seat_in(*ledger)->mask & ~verdict.gathered) == 0});
  }
  std::ranges::stable_sort(out, {}, &Pick::detour);
  return out;
}

}  // namespace rbac
