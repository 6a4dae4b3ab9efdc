#pragma once

// `rbacctl check --against`: who gains and loses what, from one policy to the next.

#include "cli/rbacctl/shared/policy_summary.h"
#include "common/io/cmdline/command_line.h"

namespace rbac::ctl {

// One change of access, and all the users it applies to. The roles include inherited ones.
struct AccessChange {
  Names users;  // "%NAME" stands for the members of a group that NSS does not know
  Names gained_roles;
  Names lost_roles;
  Names gained_permissions;
  Names lost_permissions;
};

// In the order of their first users.
Result<std::vector<AccessChange>, ExitCode> changes_since(const std::string& old_policy_path,
                                                          const Policy& policy,
                                                          const Population& population);

void print_changes(const std::string& old_policy_path, const std::vector<AccessChange>& changes);

}  // namespace rbac::ctl
