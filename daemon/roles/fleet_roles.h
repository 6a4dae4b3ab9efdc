#pragma once

// What the fleet's roster means for this host's requests. daemon/fleet keeps the roster.

#include "daemon/roles/live_roles.h"

namespace rbac::daemon {

// Activates the fleet roles that the roster allows, and makes the others wait.
void apply_fleet_status(LiveRoles& live_roles, FleetStatus status);

// What the roster should say of a request, or of one about to be made; all but its name and state.
fleet::Entry roster_entry(const LiveRoles& live_roles, Request request);
fleet::Entry roster_entry(const LiveRoles& live_roles, Request request,
                          const ActivationOptions& options);

// Whether someone is logged in who could have a fleet role, by the last lookups. With many sessions
// it says yes without looking.
bool may_have_fleet_user(const LiveRoles& live_roles);

std::vector<const fleet::Entry*> requests_elsewhere(const LiveRoles& live_roles);
Objection refusal_for(const Policy& policy, RoleId fleet_role, const std::string& obstacle);
// The refusal that the cached roster would give. Only etcd's answer is final.
std::optional<Objection> predict_fleet_refusal(const LiveRoles& live_roles, SessionId session,
                                               std::span<const RoleId> roles);

}  // namespace rbac::daemon
