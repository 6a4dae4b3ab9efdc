#pragma once

// The requests that count towards some dcd, and the ledgers that they count in.

#include <map>
#include <memory>
#include <set>
#include <unordered_map>
#include <vector>

#include "common/logic/engine/dcd_state.h"
#include "common/logic/engine/engine.h"

namespace rbac {

using Age = uint64_t;  // the lower, the older
using DcdStates = std::set<DcdState*, BySerial>;

struct HolderLink {
  Holder* holder = nullptr;
  RoleMask mask = 0;
};

// Requests that add the same roles to the same holders, such as one role in several sessions of a
// user under `per = "user"`. No dcd can tell them apart, so they are active or wait together.
struct Claim {
  using Key = std::pair<uint32_t, uint64_t>;  // footprint, and session or user

  Key key;
  std::vector<HolderLink> links;
  std::map<Age, Request> requests;
  bool active = false;
  bool reported = false;              // `active` as the last event left it
  ClaimClass* claim_class = nullptr;  // while it waits

  // Scratch for Search.
  bool opened = false;
  bool ruled_out = false;

  Age age() const { return requests.begin()->first; }
  const HolderLink* link_in(const DcdState& dcd) const;  // null if it has none
  int64_t stands_for() const;                            // how many waiting claims, in a search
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
  uint64_t ruled_out_in = 0;  // scratch for Search: a round's number
};

class ClaimIndex {
 public:
  ClaimIndex(const Policy& policy, Scope scope) : policy_(policy), scope_(scope) {}

  // Null for a role that counts towards no dcd. A new claim waits.
  Claim* add(Request request, uint64_t user, HostId host, Age age);
  void remove(Claim& claim, Age age);

  // Changes the ledgers' masks only, so that a search can take it back.
  static void set_active(Claim& claim, bool active);
  // Makes the claim's present state count for refile() and take_flipped().
  void keep(Claim& claim);
  // Brings the kins up to date.
  void refile();

  // The waiting claims that share a holder with this one, directly or not, and whose kin therefore
  // depends on it.
  static std::vector<Claim*> component(Claim& claim);

  DcdState* dcd(ConstraintId id, HostId host);  // null until first used
  std::map<DcdStateId, DcdState>& dcds() { return dcds_; }
  uint64_t new_round() { return ++serial_; }

  // What events have done since the last call.
  DcdStates take_touched();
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
  void file(Claim& claim, std::vector<uint64_t> signature);
  void unfile(Claim& claim);
  void mark_stale(const Claim& claim);

  const Policy& policy_;
  Scope scope_;
  std::map<DcdStateId, DcdState> dcds_;
  std::map<std::vector<std::pair<DcdStateId, RoleMask>>, RoleEffect> effects_;
  std::unordered_map<Claim::Key, const RoleEffect*, Hash> effect_of_;  // by role and host
  std::unordered_map<Claim::Key, Claim, Hash> claims_;
  std::unordered_map<std::vector<uint64_t>, ClaimClass, Hash> claim_classes_;
  std::vector<std::pair<DcdState*, uint64_t>>
      stale_;  // holders, by owner: a commit may forget them
  std::vector<Claim*> kept_;
  DcdStates touched_;
  uint64_t serial_ = 0;
};

}  // namespace rbac
