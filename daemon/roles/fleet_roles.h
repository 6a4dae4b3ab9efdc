#pragma once

// What the fleet's roster means for this host's requests. daemon/fleet keeps the roster.

#include "daemon/roles/live_roles.h"

namespace rbac::daemon {

// Makes active the fleet roles that the roster clears, and lets the others wait.
void follow_fleet(LiveRoles& live_roles, FleetStatus status);

std::vector<const fleet::Entry*> requests_elsewhere(const LiveRoles& live_roles);
Objection refusal_for(const Policy& policy, RoleId fleet_role, const std::string& obstacle);
// What the fleet is likely to have against a request. Only etcd's answer counts.
std::optional<Objection> foresee_fleet(const LiveRoles& live_roles, SessionId session,
                                       std::span<const RoleId> roles);

}  // namespace rbac::daemon
