#pragma once

// The definitions, read literally and tried by brute force. Shares no logic with the engine or with
// Policy, and is only fit for a dozen or so requests.

#include <cstdint>
#include <map>
#include <set>
#include <string>
#include <vector>

#include "common/data/policy/definitions.h"

namespace rbac::model {

using Roles = std::set<RoleId>;

// The roles with all their juniors.
Roles with_juniors(const Definitions& policy, const Roles& roles);

// Those of the constraint's roles that count for someone who holds `roles`.
Roles counted(const Definitions& policy, const Constraint& constraint, const Roles& roles);

// `holders` are the counted roles of each session or user. Static and dynamic kinds alike.
bool satisfied(const Constraint& constraint, const std::vector<Roles>& holders);
bool is_team(const Constraint& constraint, const std::vector<Roles>& members);

// One role in one session.
struct Holding {
  uint64_t session = 0;
  std::string user;
  RoleId role = 0;
  uint64_t version = 0;
  std::map<std::string, std::set<uint64_t>> with;  // the versions agreed to; empty: anyone will do

  bool operator==(const Holding& other) const {
    return session == other.session && role == other.role;
  }
  auto operator<=>(const Holding& other) const {
    return std::pair(session, role) <=> std::pair(other.session, other.role);
  }
};
using Holdings = std::vector<Holding>;

// The counted roles of the session or the user, as the constraint's `per` says, of `whose`.
Roles counted(const Definitions& policy, const Constraint& constraint, const Holdings& holdings,
              const Holding& whose);

// Whether these active roles satisfy every dynamic constraint.
bool legal(const Definitions& policy, const Holdings& active);

// Whether `asked`, the roles of one request, must be refused on top of `requested`.
bool refused(const Definitions& policy, const Roles& assigned, const Holdings& requested,
             const Holdings& asked);

// Of the sets of waiting roles (oldest first) that could be added to the active ones, the one that
// serves the oldest first. Empty if no one waits needlessly.
Holdings best_addition(const Definitions& policy, const Holdings& active, const Holdings& waiting);

}  // namespace rbac::model
