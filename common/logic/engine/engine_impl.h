#pragma once

// Engine's private state. Only for this folder.

#include <map>
#include <set>
#include <unordered_map>

#include "common/logic/engine/claim_index.h"
#include "common/logic/engine/engine.h"

namespace rbac {

struct Engine::Impl {
  struct User : ClaimUser {
    size_t sessions = 0;
    std::set<std::pair<RoleId, SessionId>> requests;
  };

  struct Entry {
    RoleId role = 0;
    Age age = 0;
    Claim* claim = nullptr;  // none if no dcd counts the role, or while either flag is set
    bool waits_for_fleet = false;
    // Those whom it names have requested nothing that it accepts. Kept out of the claims, any
    // number of such requests cost a search nothing.
    bool waits_for_named = false;
    Agreement agreement;

    bool active() const {
      return !waits_for_fleet && !waits_for_named && (claim == nullptr || claim->active);
    }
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
  Entry& at(Request request);
  // These append to `new_claims`. With `active`, the request starts out so.
  void add(Request request, Agreement agreement, bool active, std::vector<Claim*>& new_claims,
           std::optional<Age> age = std::nullopt);
  void place(Request request, bool active, std::vector<Claim*>& new_claims);
  void unplace(Entry& entry);
  void remove(Request request);

  void add_names(Request request);
  void remove_names(Request request);
  void set_named(const std::string& user, bool is_named);
  bool has_anyone_to_accept(Request request) const;
  void wake_those_naming(const std::string& user, std::vector<Claim*>& new_claims);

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
  // The requests that name a user, and her own that name anyone.
  std::unordered_map<std::string, std::set<Request>> naming;
  std::set<DcdStateId> cut_short;
  Age next_age = 0;
  uint64_t next_user = 0;
};

}  // namespace rbac
