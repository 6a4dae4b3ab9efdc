#pragma once

// Looking one user up, in two steps, so that groups that hang cannot hold up a role that is given
// by name. Both steps block on NSS and on the solver.

#include <set>

#include "daemon/users/loaded_policy.h"

namespace rbac::daemon {

struct Member {
  Account account;  // under the name that NSS gives for the uid
  Eligibility eligibility;
  bool awaits_groups = false;  // then each wanted role that depends on groups is in doubt
};

// The roles to judge static constraints for: some take a solver, which no other request should
// wait for.
struct WantedRoles {
  std::set<std::string> roles;
  bool at_login = false;
  bool all_groups = false;  // even if these roles depend on no group
  // Set if another user typed the name. The lookup then joins that user's queue, so that names
  // which hang cannot use up the queues.
  std::string asked_by;
};

// What earlier lookups found of a user.
struct CachedUser {
  std::vector<std::string> names;
  std::vector<std::string> groups;
  std::vector<std::string> directory_groups;
};

// What NSS says of a name or a uid.
struct LookupResult {
  Member member;
  std::string gone;  // "has expired", or why else the account can have no role
  User user;
  std::optional<UserRoles> with_groups;  // if they were all looked up
};

Result<LookupResult> look_up_account(const LoadedPolicy& loaded, StaticJudge::Round& round,
                                     const AccountKey& key, const CachedUser& cached,
                                     const WantedRoles& wanted);

// For a user whose member awaits groups.
LookupResult look_up_groups(const LoadedPolicy& loaded, StaticJudge::Round& round, const User& user,
                            const CachedUser& cached, const WantedRoles& wanted);

}  // namespace rbac::daemon
