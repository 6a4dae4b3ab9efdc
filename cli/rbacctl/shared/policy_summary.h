#pragma once

// What the commands that review a policy have in common.

#include <span>
#include <string>
#include <vector>

#include "common/io/population/population.h"

namespace rbac::ctl {

using Names = std::vector<std::string>;

// These roles and all their juniors, sorted.
std::vector<RoleId> authorized_roles(const Policy& policy, std::span<const RoleId> assigned);

// The roles' own permissions, sorted.
Names own_permissions(const Policy& policy, std::span<const RoleId> roles);

// Users and %groups, as the policy lists them.
Names listed_members(const Role& role);

// Adds a user "%NAME" for each unknown group, as a placeholder for its members on other machines.
Population with_group_placeholders(const Policy& policy, Population population);

// "a, b, c and 7 more". If `total` is given, `names` are only the first of that many.
std::string abbreviated_list(std::span<const std::string> names, size_t total = 0);

// What the constraint requires, such as "at most 1 active per user".
std::string describe_requirement(const Constraint& constraint);

// The values of `kind`, `per` and `held`.
const char* keyword(Kind kind);
const char* keyword(Per per);
const char* keyword(Held held);

}  // namespace rbac::ctl
