#pragma once

// Makes a command of what a gate lets in, before the gate gets its answer.

#include "daemon/calls/service.h"

namespace rbac::daemon {

bool has_supervised_role(const Service& service, const Session& session);

// Fails if a new command would be stored in etcd, and its user is over the quota for that.
Result<> check_fleet_quota(const Service& service, const Session& session);
// Whether it is a sudo with both of the plugins that supervised commands need.
bool is_supervising_sudo(const Process& process);

// For a process that is root in effect.
void admit_gate(Service& service, const Session& session, const Process& process,
                const Containment::Done& done, bool is_last_check = false);
// polkit names the parent of pkexec.
void admit_pkexec(Service& service, SessionId session, pid_t parent,
                  const std::function<void(Result<>)>& done);
// For a login that these roles have let in.
Result<> admit_login(Service& service, const Session& session, const Process& opener,
                     std::span<const RoleId> roles);

}  // namespace rbac::daemon
