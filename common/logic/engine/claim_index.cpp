#include "common/logic/engine/claim_index.h"

#include <algorithm>
#include <limits>
#include <numeric>
#include <unordered_set>
#include <utility>

namespace rbac {
namespace {

// In a larger component each claim gets a class of its own. That is always correct, only slower.
constexpr size_t kLargestComponent = 16;
constexpr uint64_t kUnique = std::numeric_limits<uint64_t>::max();

uint64_t mix(uint64_t hash, uint64_t word) {
  return (std::rotl(hash, 29) ^ word) * 0x9e3779b97f4a7c15;
}

// Recomputes the holder's masks from its claims.
void recount(Holder& holder) {
  RoleMask active = 0;
  RoleMask requested = 0;
  for (const Claim* claim : holder.claims) {
    const RoleMask mask = std::ranges::find(claim->links, &holder, &HolderLink::holder)->mask;
    requested |= mask;
    if (claim->active) active |= mask;
  }
  holder.dcd->set_masks(holder, active, requested);
}

// Collects the waiting claims linked to `start` through shared holders. Stops once past `limit`.
std::vector<Claim*> connected(Claim& start, size_t limit) {
  std::vector<Claim*> claims{&start};
  std::unordered_set<const void*> seen;
  for (size_t i = 0; i < claims.size(); ++i) {
    for (const HolderLink& link : claims[i]->links) {
      if (link.holder->claims.size() == 1 || !seen.insert(link.holder).second) continue;
      for (Claim* other : link.holder->claims) {
        if (other->active || other == &start || !seen.insert(other).second) continue;
        claims.push_back(other);
        if (claims.size() > limit) return claims;
      }
    }
  }
  return claims;
}

// Describes a component without naming anyone. No dcd can tell apart two components with equal
// signatures.
std::vector<uint64_t> signature_of(const std::vector<Claim*>& component) {
  std::vector<uint64_t> signature;
  std::vector<const Holder*> holders;
  for (const Claim* claim : component) {
    signature.push_back(claim->key.effect);
    for (const HolderLink& link : claim->links) {
      const auto number = std::ranges::find(holders, link.holder) - holders.begin();
      if (number == std::ssize(holders)) holders.push_back(link.holder);
      signature.push_back(number);
      signature.push_back(link.holder->active);
    }
  }
  return signature;
}

}  // namespace

const HolderLink* Claim::link_in(const DcdState& dcd) const {
  for (const HolderLink& link : links) {
    if (link.holder->dcd == &dcd) return &link;
  }
  return nullptr;
}

int64_t Claim::multiplicity() const {
  return expanded ? 1 : std::ssize(claim_class->claims);
}

size_t ClaimIndex::Hash::operator()(const Claim::Key& key) const {
  return mix(mix(key.apart, key.effect), key.owner);
}

size_t ClaimIndex::Hash::operator()(const std::vector<uint64_t>& signature) const {
  return std::accumulate(signature.begin(), signature.end(), uint64_t{0}, mix);
}

// A dcd that spans the fleet has one state for all hosts.
DcdStateId ClaimIndex::dcd_id(ConstraintId id, HostId host) const {
  return {id, policy_.constraint(id).across == Across::kFleet ? 0 : host};
}

DcdState* ClaimIndex::dcd(ConstraintId id, HostId host) {
  const auto found = dcds_.find(dcd_id(id, host));
  return found == dcds_.end() ? nullptr : &found->second;
}

// Looks up or computes what the role adds to the dcds in this engine's scope. Roles that add the
// same share one RoleEffect.
const ClaimIndex::RoleEffect& ClaimIndex::effect_of(RoleId role, HostId host) {
  const RoleEffect*& known = effect_of_[{role, host}];
  if (known != nullptr) return *known;
  RoleEffect effect{.number = static_cast<uint32_t>(effects_.size())};
  std::vector<std::pair<DcdStateId, RoleMask>> key;
  for (const auto& [id, mask] : policy_.contributions(role)) {
    const Constraint& constraint = policy_.constraint(id);
    const Scope judged_in = policy_.is_shared(id) ? Scope::kFleet : Scope::kHost;
    if (constraint.kind != Kind::kDcd || (scope_ != Scope::kWhole && scope_ != judged_in)) continue;
    const DcdStateId state_id = dcd_id(id, host);
    effect.contributions.emplace_back(
        &dcds_.try_emplace(state_id, state_id, constraint, with_new_teams_).first->second, mask);
    effect.per_session |= constraint.per == Per::kSession;
    key.emplace_back(state_id, mask);
  }
  known = &effects_.try_emplace(std::move(key), std::move(effect)).first->second;
  return *known;
}

bool ClaimIndex::needs_partner(RoleId role, HostId host) {
  return std::ranges::any_of(effect_of(role, host).contributions, [](const auto& entry) {
    return entry.first->held() != Held::kAlone && entry.first->rule().needs_others(entry.second);
  });
}

Claim* ClaimIndex::add(Request request, const ClaimUser& user, HostId host, Age age,
                       const Agreement& agreement) {
  const RoleEffect& effect = effect_of(request.role, host);
  if (effect.contributions.empty()) return nullptr;
  const auto [entry, is_new] =
      claims_.try_emplace({effect.number, effect.per_session ? request.session : user.serial,
                           user.is_named ? age + 1 : 0});
  Claim& claim = entry->second;
  claim.requests.emplace(age, Claim::VersionedRequest{request, agreement.version});
  if (!is_new) return &claim;

  claim.key = entry->first;
  claim.serial = ++serial_;
  claim.user = &user;
  claim.with = agreement.with;
  for (const auto& [dcd, mask] : effect.contributions) {
    Holder& holder = dcd->holder(dcd->per() == Per::kSession ? request.session : user.serial);
    holder.user = &user;
    claim.links.push_back({&holder, mask});
    holder.claims.push_back(&claim);
    dcd->set_masks(holder, holder.active, holder.requested | mask);
    touched_.insert(dcd);
  }
  mark_stale(claim);
  return &claim;
}

void ClaimIndex::remove(Claim& claim, Age age) {
  remove_from_class(claim);
  mark_stale(claim);
  claim.requests.erase(age);
  if (!claim.requests.empty()) return;
  for (const HolderLink& link : claim.links) {
    std::erase(link.holder->claims, &claim);
    recount(*link.holder);
    touched_.insert(link.holder->dcd);
  }
  claims_.erase(Claim::Key{claim.key});
}

void ClaimIndex::refresh(const Claim& claim) {
  mark_stale(claim);
  for (const HolderLink& link : claim.links) {
    recount(*link.holder);
    touched_.insert(link.holder->dcd);
  }
}

void ClaimIndex::set_active(Claim& claim, bool active) {
  claim.active = active;
  for (const auto& [holder, mask] : claim.links) {
    if (active) {
      holder->dcd->set_masks(*holder, holder->active | mask, holder->requested);
    } else {
      recount(*holder);
    }
  }
}

void ClaimIndex::record_change(Claim& claim) {
  remove_from_class(claim);
  mark_stale(claim);
  recorded_.push_back(&claim);
}

std::vector<Claim*> ClaimIndex::component(Claim& claim) {
  if (claim.claim_class->signature->front() == kUnique) return {&claim};
  return connected(claim, kLargestComponent);
}

// Queues the claim's holders for reclassify().
void ClaimIndex::mark_stale(const Claim& claim) {
  for (const HolderLink& link : claim.links)
    stale_.emplace_back(link.holder->dcd, link.holder->owner);
}

void ClaimIndex::reclassify() {
  std::unordered_set<const void*> done;
  for (const auto& [dcd, owner] : std::exchange(stale_, {})) {
    const Holder* holder = dcd->find(owner);
    if (holder == nullptr || !done.insert(holder).second) continue;
    const auto waiting = std::ranges::find(holder->claims, false, &Claim::active);
    if (waiting == holder->claims.end() || done.contains(*waiting)) continue;

    std::vector<Claim*> component = connected(**waiting, claims_.size());
    done.insert(component.begin(), component.end());
    if (component.size() > kLargestComponent || holder->user->is_named) {
      for (Claim* claim : component) add_to_class(*claim, {kUnique, claim->serial});
      continue;
    }
    std::ranges::sort(component, {}, &Claim::key);
    std::vector<uint64_t> signature = signature_of(component);
    signature.push_back(0);  // the claim's place in its component
    for (Claim* claim : component) {
      add_to_class(*claim, signature);
      ++signature.back();
    }
  }
}

// Moves the claim to the class with this signature, creating the class if need be.
void ClaimIndex::add_to_class(Claim& claim, std::vector<uint64_t> signature) {
  if (claim.claim_class != nullptr && *claim.claim_class->signature == signature) return;
  remove_from_class(claim);
  const auto [entry, is_new] = claim_classes_.try_emplace(std::move(signature));
  ClaimClass& claim_class = entry->second;
  if (is_new) {
    claim_class.signature = &entry->first;
    claim_class.serial = ++serial_;
    for (const HolderLink& link : claim.links) link.holder->dcd->waiting.insert(&claim_class);
  }
  claim_class.claims.insert(&claim);
  claim.claim_class = &claim_class;
}

// Takes the claim out of its class, and deletes the class if that empties it.
void ClaimIndex::remove_from_class(Claim& claim) {
  ClaimClass* claim_class = std::exchange(claim.claim_class, nullptr);
  if (claim_class == nullptr) return;
  claim_class->claims.erase(&claim);
  if (!claim_class->claims.empty()) return;
  for (const HolderLink& link : claim.links) link.holder->dcd->waiting.erase(claim_class);
  claim_classes_.erase(claim_classes_.find(*claim_class->signature));
}

DcdStates ClaimIndex::take_touched() {
  return std::exchange(touched_, {});
}

std::vector<Claim*> ClaimIndex::take_flipped() {
  std::vector<Claim*> flipped;
  for (Claim* claim : std::exchange(recorded_, {})) {
    if (std::exchange(claim->reported, claim->active) != claim->active) flipped.push_back(claim);
  }
  return flipped;
}

}  // namespace rbac
