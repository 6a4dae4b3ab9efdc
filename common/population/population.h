#pragma once

// Who is assigned which roles, with groups expanded through NSS. Safe in threads; may block for as
// long as NSS does. A listed user costs no lookup, and counts whether NSS knows the name or not.

#include <string>
#include <vector>

#include "common/base/result.h"
#include "common/policy/policy.h"

namespace rbac {

struct Population {
  std::vector<std::string> users;             // sorted
  std::vector<std::vector<RoleId>> assigned;  // by user, sorted
  std::vector<std::string> unknown_groups;    // sorted, without the leading %
};

// All who are assigned any role. A failed lookup is an error; an unknown group is not.
Result<Population> find_population(const Policy& policy);

// The same, of only the roles that count towards one constraint.
Result<Population> find_population(const Policy& policy, ConstraintId constraint);

// One user's roles as a login finds them, which works where a directory lists no members.
Result<std::vector<RoleId>> find_assigned_roles(const Policy& policy, const std::string& user);

}  // namespace rbac
