#pragma once

// The requests that count towards some dcd, grouped into claims, and the state of each dcd. See
// docs/internals/engine.md.

#include <map>
#include <memory>
#include <set>
#include <unordered_map>
#include <utility>
#include <vector>

#include "common/logic/engine/dcd_state.h"
#include "common/logic/engine/engine.h"

namespace rbac {

using Age = uint64_t;  // the lower, the older

// The roles that a claim adds to one holder, under one dcd.
struct HolderLink {
  Holder* holder = nullptr;
  RoleMask mask = 0;
};

// Requests that add the same roles to the same holders, such as one role in several sessions of a
// user under `per = "user"`. No dcd can tell them apart, so they are active or wait together.
// Consent can tell a named user's requests apart, so each of those has a claim of its own.
struct Claim {
  struct Key {
    uint32_t effect = 0;  // RoleEffect::number
    uint64_t owner = 0;   // session or user
    uint64_t apart = 0;   // not 0 for a claim of one request
    auto operator<=>(const Key&) const = default;
  };
  struct VersionedRequest : Request {
    Version version = 0;
  };

  Key key;
  uint64_t serial = 0;
  const ClaimUser* user = nullptr;
  std::vector<Consent> with;
  std::vector<HolderLink> links;
  std::map<Age, VersionedRequest> requests;
  bool active = false;
  bool reported = false;              // `active` as the last event left it
  ClaimClass* claim_class = nullptr;  // while it waits

  // Scratch for Search.
  bool expanded = false;  // its component has a chosen claim, so it is tried apart from its class
  bool ruled_out = false;

  Age age() const { return requests.begin()->first; }
  const HolderLink* link_in(const DcdState& dcd) const;  // null if it has none
  // How many waiting claims it represents in a search: its whole class, or only itself.
  int64_t multiplicity() const;
};

struct ByAge {
  bool operator()(const Claim* a, const Claim* b) const { return a->age() < b->age(); }
};
using Claims = std::set<Claim*, ByAge>;

// Waiting claims that are interchangeable, so that a search need only try the oldest.
struct ClaimClass {
  const std::vector<uint64_t>* signature = nullptr;
  uint64_t serial = 0;
  Claims claims;
  uint64_t ruled_out_in = 0;  // scratch for Search: the round in which it failed
};

class ClaimIndex {
 public:
  ClaimIndex(const Policy& policy, Scope scope) : policy_(policy), scope_(scope) {}

  // Adds the request to its claim, and returns that. A new claim starts out waiting. Null for a
  // role that counts towards no dcd.
  Claim* add(Request request, const ClaimUser& user, HostId host, Age age,
             const Agreement& agreement);
  // Whether the role by itself is too little for some `jointly` or `in-teams` dcd.
  bool needs_partner(RoleId role, HostId host);
  // Call it for each claim of a user who has become named, or ceased to be.
  void refresh(const Claim& claim);
  // Removes the request of this age, and the claim too if that was its last.
  void remove(Claim& claim, Age age);

  // Changes only the claim and its holders' masks, so that a search can undo it.
  static void set_active(Claim& claim, bool active);
  // Makes a set_active() final, so that reclassify() and take_flipped() see it.
  void record_change(Claim& claim);
  // Puts each waiting claim whose holders have changed into its right class.
  void reclassify();

  // The waiting claims that share a holder with this one, directly or not, itself included. Their
  // classes depend on its state.
  static std::vector<Claim*> component(Claim& claim);

  DcdState* dcd(ConstraintId id, HostId host);  // null until first used
  std::map<DcdStateId, DcdState>& dcds() { return dcds_; }
  // A number not used before, with which searches mark the classes that they rule out.
  uint64_t new_round() { return ++serial_; }

  // The dcds that gained or lost a claim since the last call.
  DcdStates take_touched();
  DcdStates take_with_new_teams() { return std::exchange(with_new_teams_, {}); }
  // The claims that went from waiting to active, or back, since the last call.
  std::vector<Claim*> take_flipped();

 private:
  // What a role adds to the dcds on one host.
  struct RoleEffect {
    uint32_t number = 0;
    std::vector<std::pair<DcdState*, RoleMask>> contributions;
    bool per_session = false;
  };

  struct Hash {
    size_t operator()(const Claim::Key& key) const;
    size_t operator()(const std::vector<uint64_t>& signature) const;
  };

  DcdStateId dcd_id(ConstraintId id, HostId host) const;
  const RoleEffect& effect_of(RoleId role, HostId host);
  void add_to_class(Claim& claim, std::vector<uint64_t> signature);
  void remove_from_class(Claim& claim);
  void mark_stale(const Claim& claim);

  const Policy& policy_;
  Scope scope_;
  std::map<DcdStateId, DcdState> dcds_;
  std::map<std::vector<std::pair<DcdStateId, RoleMask>>, RoleEffect> effects_;
  std::unordered_map<Claim::Key, const RoleEffect*, Hash> effect_of_;  // by role and host
  std::unordered_map<Claim::Key, Claim, Hash> claims_;
  std::unordered_map<std::vector<uint64_t>, ClaimClass, Hash> claim_classes_;
  // Holders whose claims need reclassifying. By owner, because a commit may delete a Holder.
  std::vector<std::pair<DcdState*, uint64_t>> stale_;
  std::vector<Claim*> recorded_;
  DcdStates touched_;
  DcdStates with_new_teams_;
  uint64_t serial_ = 0;
};

}  // namespace rbac
