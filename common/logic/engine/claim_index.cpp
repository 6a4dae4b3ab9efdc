#include "common/logic/engine/claim_index.h"

#include <algorithm>
#include <limits>
#include <numeric>
#include <unordered_set>
#include <utility>

namespace rbac {
namespace {

// In a larger circle each claim is a kin of its own, which is always correct, only slower.
constexpr size_t kLargestCircle = 16;
constexpr uint64_t kUnique = std::numeric_limits<uint64_t>::max();

uint64_t mix(uint64_t hash, uint64_t word) {
  return (std::rotl(hash, 29) ^ word) * 0x9e3779b97f4a7c15;
}

void recount(Holder& holder) {
  RoleMask active = 0;
  RoleMask requested = 0;
  for (const Claim* claim : holder.claims) {
    const RoleMask mask = std::ranges::find(claim->seats, &holder, &Seat::holder)->mask;
    requested |= mask;
    if (claim->active) active |= mask;
  }
  holder.ledger->set_masks(holder, active, requested);
}

std::vector<Claim*> connected(Claim& start, size_t limit) {
  std::vector<Claim*> claims{&start};
  std::unordered_set<const void*> seen;
  for (size_t i = 0; i < claims.size(); ++i) {
    for (const Seat& seat : claims[i]->seats) {
      if (seat.holder->claims.size() == 1 || !seen.insert(seat.holder).second) continue;
      for (Claim* other : seat.holder->claims) {
        if (other->active || other == &start || !seen.insert(other).second) continue;
        claims.push_back(other);
        if (claims.size() > limit) return claims;
      }
    }
  }
  return claims;
}

// Circles with equal signatures look the same to every dcd.
std::vector<uint64_t> signature_of(const std::vector<Claim*>& circle) {
  std::vector<uint64_t> signature;
  std::vector<const Holder*> holders;
  for (const Claim* claim : circle) {
    signature.push_back(claim->key.first);
    for (const Seat& seat : claim->seats) {
      const auto number = std::ranges::find(holders, seat.holder) - holders.begin();
      if (number == std::ssize(holders)) holders.push_back(seat.holder);
      signature.push_back(number);
      signature.push_back(seat.holder->active);
    }
  }
  return signature;
}

}  // namespace

const Seat* Claim::seat_in(const Ledger& ledger) const {
  for (const Seat& seat : seats) {
    if (seat.holder->ledger == &ledger) return &seat;
  }
  return nullptr;
}

int64_t Claim::stands_for() const {
  return opened ? 1 : std::ssize(kin->claims);
}

size_t Board::Hash::operator()(const Claim::Key& key) const {
  return mix(mix(0, key.first), key.second);
}

size_t Board::Hash::operator()(const std::vector<uint64_t>& signature) const {
  return std::accumulate(signature.begin(), signature.end(), uint64_t{0}, mix);
}

LedgerId Board::ledger_id(ConstraintId id, HostId host) const {
  return {id, policy_.constraint(id).across == Across::kFleet ? 0 : host};
}

Ledger* Board::ledger(ConstraintId id, HostId host) {
  const auto found = ledgers_.find(ledger_id(id, host));
  return found == ledgers_.end() ? nullptr : &found->second;
}

const Board::Footprint& Board::footprint_of(RoleId role, HostId host) {
  const Footprint*& known = footprint_of_[{role, host}];
  if (known != nullptr) return *known;
  Footprint footprint{.number = static_cast<uint32_t>(footprints_.size())};
  std::vector<std::pair<LedgerId, RoleMask>> key;
  for (const auto& [id, mask] : policy_.contributions(role)) {
    const Constraint& constraint = policy_.constraint(id);
    const Scope its_own = policy_.is_shared(id) ? Scope::kFleet : Scope::kHost;
    if (constraint.kind != Kind::kDcd || (scope_ != Scope::kWhole && scope_ != its_own)) continue;
    const LedgerId place = ledger_id(id, host);
    footprint.contributions.emplace_back(
        &ledgers_.try_emplace(place, place, constraint).first->second, mask);
    footprint.per_session |= constraint.per == Per::kSession;
    key.emplace_back(place, mask);
  }
  known = &footprints_.try_emplace(std::move(key), std::move(footprint)).first->second;
  return *known;
}

Claim* Board::add(Request request, uint64_t user, HostId host, Age age) {
  const Footprint& footprint = footprint_of(request.role, host);
  if (footprint.contributions.empty()) return nullptr;
  const auto [entry, is_new] =
      claims_.try_emplace({footprint.number, footprint.per_session ? request.session : user});
  Claim& claim = entry->second;
  claim.requests.emplace(age, request);
  if (!is_new) return &claim;

  claim.key = entry->first;
  for (const auto& [ledger, mask] : footprint.contributions) {
    Holder& holder = ledger->holder(ledger->per() == Per::kSession ? request.session : user);
    claim.seats.push_back({&holder, mask});
    holder.claims.push_back(&claim);
    ledger->set_masks(holder, holder.active, holder.requested | mask);
    touched_.insert(ledger);
  }
  mark_stale(claim);
  return &claim;
}

void Board::remove(Claim& claim, Age age) {
  unfile(claim);
  mark_stale(claim);
  claim.requests.erase(age);
  if (!claim.requests.empty()) return;
  for (const Seat& seat : claim.seats) {
    std::erase(seat.holder->claims, &claim);
    recount(*seat.holder);
    touched_.insert(seat.holder->ledger);
  }
  claims_.erase(Claim::Key{claim.key});
}

void Board::set_active(Claim& claim, bool active) {
  claim.active = active;
  for (const auto& [holder, mask] : claim.seats) {
    if (active) {
      holder->ledger->set_masks(*holder, holder->active | mask, holder->requested);
    } else {
      recount(*holder);
    }
  }
}

void Board::keep(Claim& claim) {
  unfile(claim);
  mark_stale(claim);
  kept_.push_back(&claim);
}

std::vector<Claim*> Board::circle(Claim& claim) {
  if (claim.kin->signature->front() == kUnique) return {&claim};
  return connected(claim, kLargestCircle);
}

void Board::mark_stale(const Claim& claim) {
  for (const Seat& seat : claim.seats) stale_.emplace_back(seat.holder->ledger, seat.holder->owner);
}

void Board::refile() {
  std::unordered_set<const void*> done;
  for (const auto& [ledger, owner] : std::exchange(stale_, {})) {
    const Holder* holder = ledger->find(owner);
    if (holder == nullptr || !done.insert(holder).second) continue;
    const auto waiting = std::ranges::find(holder->claims, false, &Claim::active);
    if (waiting == holder->claims.end() || done.contains(*waiting)) continue;

    std::vector<Claim*> circle = connected(**waiting, claims_.size());
    done.insert(circle.begin(), circle.end());
    if (circle.size() > kLargestCircle) {
      for (Claim* claim : circle) file(*claim, {kUnique, claim->key.first, claim->key.second});
      continue;
    }
    std::ranges::sort(circle, {}, &Claim::key);
    std::vector<uint64_t> signature = signature_of(circle);
    signature.push_back(0);  // the claim's place in its circle
    for (Claim* claim : circle) {
      file(*claim, signature);
      ++signature.back();
    }
  }
}

void Board::file(Claim& claim, std::vector<uint64_t> signature) {
  if (claim.kin != nullptr && *claim.kin->signature == signature) return;
  unfile(claim);
  const auto [entry, is_new] = kins_.try_emplace(std::move(signature));
  Kin& kin = entry->second;
  if (is_new) {
    kin.signature = &entry->first;
    kin.serial = ++serial_;
    for (const Seat& seat : claim.seats) seat.holder->ledger->waiting.insert(&kin);
  }
  kin.claims.insert(&claim);
  claim.kin = &kin;
}

void Board::unfile(Claim& claim) {
  Kin* kin = std::exchange(claim.kin, nullptr);
  if (kin == nullptr) return;
  kin->claims.erase(&claim);
  if (!kin->claims.empty()) return;
  for (const Seat& seat : claim.seats) seat.holder->ledger->waiting.erase(kin);
  kins_.erase(kins_.find(*kin->signature));
}

Ledgers Board::take_touched() {
  return std::exchange(touched_, {});
}

std::vector<Claim*> Board::take_flipped() {
  std::vector<Claim*> flipped;
  for (Claim* claim : std::exchange(kept_, {})) {
    if (std::exchange(claim->reported, claim->active) != claim->active) flipped.push_back(claim);
  }
  return flipped;
}

}  // namespace rbac
