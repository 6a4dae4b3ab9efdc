#pragma once

// Who is assigned which roles, with groups expanded through NSS. Safe in threads; may block for as
// long as NSS does. A listed user counts whether NSS knows the name or not.

#include "common/io/population/member_lookup.h"

namespace rbac {

struct Population {
  std::vector<std::string> users;             // sorted; one name for each uid
  std::vector<std::vector<RoleId>> assigned;  // by user, sorted
  std::vector<std::string> unknown_groups;    // sorted, without the leading %
  // From another name of a user, which the policy or a group has, to the one in `users`.
  std::map<std::string, std::string> aliases;
  // Why a role's members are not all known. Those who were found are in `users`.
  std::map<RoleId, std::string> failures;

  // Adds the user if need be.
  std::vector<RoleId>& roles_of(const std::string& user);
  // Gives the user these roles, and merges the entries for their other names into theirs.
  void merge(const User& user, std::span<const RoleId> roles);
};

// All who are assigned any role.
Population find_population(const MemberLookup& lookup);

// The same, of only the roles that count towards one constraint.
Population find_population(const MemberLookup& lookup, ConstraintId constraint);

// For callers that need a complete answer: any failed lookup is an error.
Result<Population> find_population(const Policy& policy);

// One user's roles as a login finds them, which works where a directory lists no members.
Result<UserRoles> find_assigned_roles(const MemberLookup& lookup, const std::string& user);

}  // namespace rbac
