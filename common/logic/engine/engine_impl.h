#pragma once

// Engine's private state. Only for this folder.

#include <map>
#include <set>
#include <unordered_map>

#include "common/logic/engine/claim_index.h"
#include "common/logic/engine/engine.h"

namespace rbac {

struct Engine::Impl {
  struct User {
    std::string name;
    uint64_t serial = 0;
    size_t sessions = 0;
    std::set<std::pair<RoleId, SessionId>> requests;
  };

  struct Entry {
    RoleId role = 0;
    Age age = 0;
    Claim* claim = nullptr;  // none if no dcd counts the role, or while it waits for the fleet
    bool waits_for_fleet = false;

    bool active() const { return !waits_for_fleet && (claim == nullptr || claim->active); }
    State state() const { return active() ? State::kActive : State::kWaiting; }
  };

  struct Session {
    User* user = nullptr;
    HostId host = 0;
    std::vector<Entry> entries;  // sorted by role
  };

  Impl(std::shared_ptr<const Policy> its_policy, Scope its_scope)
      : policy(std::move(its_policy)), scope(its_scope), claim_index(*policy, its_scope) {}

  const Entry* find(Request request) const;
  Entry add(Request request);
  Entry place(Request request);

  // The constraint of this kind, if any, that refuses the roles on top of what is requested.
  std::optional<Refusal> judge(SessionId session, std::span<const RoleId> roles, Kind kind) const;
  std::vector<Request> requested(SessionId session, Per per, ConstraintId constraint) const;

  // Ends an event: settles the claims, and appends the changes to requests older than `event`.
  void finish(std::span<Claim* const> new_claims, Age event, std::vector<Change>& changes);

  std::shared_ptr<const Policy> policy;
  Scope scope;
  ClaimIndex claim_index;
  std::set<Request> fleet_allowed;
  std::unordered_map<std::string, User> users;
  std::unordered_map<SessionId, Session> sessions;
  std::set<DcdStateId> cut_short;
  Age next_age = 0;
  uint64_t next_user = 0;
};

}  // namespace rbac
