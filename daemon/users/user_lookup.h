#pragma once

// Looking one user up, in two steps, so that groups that hang cannot hold up a role that is given
// by name. Both steps block on NSS and on the solver.

#include <set>

#include "daemon/users/loaded_policy.h"

namespace rbac::daemon {

struct Member {
  Account account;  // under the name that NSS gives for the uid
  Eligibility eligibility;
  bool awaits_groups = false;  // then each wanted role that rests on groups is in doubt
};

// The roles to judge static constraints for: some take a solver, which no other request should
// wait for.
struct Wanted {
  std::set<std::string> roles;
  bool at_login = false;
  bool all_groups = false;  // even if these roles rest on none
};

// What earlier lookups found of a user.
struct KnownOfUser {
  std::vector<std::string> names;
  std::vector<std::string> groups;
  std::vector<std::string> directory_groups;
};

// What NSS says of a name or a uid.
struct Found {
  Member member;
  std::string gone;  // "has expired", or why else the account can have no role
  User user;
  std::optional<UserRoles> with_groups;  // if they were all looked up
};

Result<Found> look_up_account(const LoadedPolicy& loaded, StaticJudge::Round& round,
                              const AccountKey& key, const KnownOfUser& known,
                              const Wanted& wanted);

// For a user whose member awaits groups.
Found look_up_groups(const LoadedPolicy& loaded, StaticJudge::Round& round, const User& user,
                     const KnownOfUser& known, const Wanted& wanted);

}  // namespace rbac::daemon
