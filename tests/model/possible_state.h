#pragma once

// What the history checker believes about a daemon.

#include <algorithm>
#include <map>
#include <memory>
#include <optional>

#include "tests/model/model.h"

namespace rbac::model {

struct NamedRequest {
  uint64_t session = 0;
  std::string role;
  auto operator<=>(const NamedRequest&) const = default;
};

struct NamedTeam {
  std::string constraint;
  std::set<std::string> members;  // users or sessions, as the constraint's `per` says
  auto operator<=>(const NamedTeam&) const = default;
};

// A reason, and the number of the event that gave it.
struct Wording {
  std::string reason;
  uint64_t version = 0;
  bool operator==(const Wording&) const = default;
};

struct PossibleRequest {
  NamedRequest named;
  Wording wording;
  std::optional<Wording> proposal;
  std::map<std::string, std::set<uint64_t>> with;  // as in Holding
  bool operator==(const PossibleRequest&) const = default;
};

// One state that the daemon may be in. A call whose reply was lost may or may not have taken
// effect, so it turns each such state into two.
struct PossibleState {
  std::shared_ptr<const Definitions> policy;
  bool running = false;
  std::map<uint64_t, std::string> users;                        // by session
  std::vector<PossibleRequest> requests;                        // oldest first
  std::optional<std::set<NamedRequest>> active{std::in_place};  // none: the promises leave a choice
  std::set<NamedRequest> must_be_active;     // what must be active whatever the choice
  std::optional<std::set<NamedTeam>> teams;  // as last seen, if no request changed since
  bool needs_settling = false;
  bool operator==(const PossibleState&) const = default;

  const std::string& user_of(const PossibleRequest& request) const {
    return users.at(request.named.session);
  }
  PossibleRequest* find(const NamedRequest& named) {
    const auto found = std::ranges::find(requests, named, &PossibleRequest::named);
    return found == requests.end() ? nullptr : &*found;
  }
  // For an event that the daemon takes in several steps, each of which keeps the promises.
  void leave_active_open() {
    active.reset();
    must_be_active.clear();
    teams.reset();
  }
};

inline std::optional<RoleId> find_role(const Definitions& policy, const std::string& name) {
  const auto found = std::ranges::find(policy.roles, name, &Role::name);
  if (found == policy.roles.end()) return std::nullopt;
  return static_cast<RoleId>(found - policy.roles.begin());
}

inline Roles assigned_to(const Definitions& policy, const std::string& user) {
  Roles roles;
  for (RoleId id = 0; id < policy.roles.size(); ++id) {
    if (std::ranges::count(policy.roles[id].users, user) != 0) roles.insert(id);
  }
  return roles;
}

}  // namespace rbac::model
