#include "daemon/users/user_lookup.h"

#include <algorithm>

#include "common/data/base/sort_unique.h"

namespace rbac::daemon {
namespace {

// Removes the user's other names that have expired. False if the account itself has.
Result<bool> is_current(const NameService& names, User& user) {
  for (const std::string& name : std::vector(user.names)) {
    const auto expired = names.has_expired({.name = name, .source = user.account.source});
    if (!expired)
      return Error{"cannot tell if " + name + " has expired: " + expired.error().message};
    if (*expired && name == user.account.name) return false;
    if (*expired) std::erase(user.names, name);
  }
  return true;
}

std::vector<RoleId> wanted_roles(const LoadedPolicy& loaded, const WantedRoles& wanted,
                                 const UserRoles& user) {
  std::vector<RoleId> roles;
  if (wanted.at_login) {
    roles = loaded.at_login_by_groups;
    std::ranges::copy_if(user.assigned, std::back_inserter(roles),
                         [&](RoleId role) { return loaded.policy->role(role).at_login; });
    sort_unique(roles);
  }
  for (const auto& name : wanted.roles) {
    if (const auto role = loaded.policy->find_role(name)) roles.push_back(*role);
  }
  return roles;
}

}  // namespace

Result<LookupResult> look_up_account(const LoadedPolicy& loaded, StaticJudge::Round& round,
                                     const AccountKey& key, const CachedUser& cached,
                                     const WantedRoles& wanted) {
  const MemberLookup& lookup = round.lookup();
  auto user = lookup.find_user(key, cached.names);
  if (!user) return user.error();
  if (!*user) return LookupResult{.gone = "does not exist"};
  const auto current = is_current(lookup.names(), **user);
  if (!current) return current.error();
  if (!*current) return LookupResult{.gone = "has expired"};

  const UserRoles by_name = lookup.roles_by_name(**user);
  std::vector<RoleId> settled;
  std::vector<Doubt> doubts;
  for (const RoleId role : wanted_roles(loaded, wanted, by_name)) {
    if (loaded.judge->depends_on_groups(role, by_name.assigned)) {
      doubts.push_back({role, "the lookup of groups timed out: NSS or the solver did not answer"});
    } else {
      settled.push_back(role);
    }
  }
  Member member{(*user)->account, loaded.judge->eligibility_of(round, by_name, settled),
                !doubts.empty() || (wanted.all_groups && loaded.policy->names_groups())};
  std::ranges::move(doubts, std::back_inserter(member.eligibility.doubts));
  return LookupResult{.member = std::move(member), .user = std::move(**user)};
}

LookupResult look_up_groups(const LoadedPolicy& loaded, StaticJudge::Round& round, const User& user,
                            const CachedUser& cached, const WantedRoles& wanted) {
  UserRoles roles = round.lookup().roles_of(user);
  bool all_read = true;
  for (GroupDoubt& doubt : roles.doubts) {
    // A local group can get members from a directory, which shows only while that is up.
    if (doubt.kind == GroupDoubt::Kind::kFailedElsewhere &&
        std::ranges::binary_search(cached.directory_groups, doubt.group)) {
      doubt.kind = GroupDoubt::Kind::kFailed;
    }
    all_read = all_read && doubt.kind != GroupDoubt::Kind::kFailed;
  }
  return {.member = {user.account, loaded.judge->eligibility_of(
                                       round, roles, wanted_roles(loaded, wanted, roles))},
          .user = user,
          .with_groups = all_read ? std::optional(roles) : std::nullopt};
}

}  // namespace rbac::daemon
