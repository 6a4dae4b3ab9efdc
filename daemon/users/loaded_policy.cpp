#include "daemon/users/loaded_policy.h"

#include <malloc.h>

#include "common/data/policy/assignments.h"
#include "common/io/loader/loader.h"
#include "common/io/nss/name_service.h"
#include "common/io/os/fd.h"
#include "common/io/protocol/names.h"

namespace rbac::daemon {

Result<LoadedPolicyPtr> load_for_daemon(const std::string& path) {
  auto policy = load_policy(path, Trust::kRootOnly);
  if (!policy) {
    malloc_trim(0);  // a policy that loads is tidied up after by the Rechecker
    return policy.error();
  }
  LoadedPolicy loaded{*policy, std::make_shared<StaticJudge>(*policy)};
  loaded.read_at = loaded.policy->as_of();
  loaded.role_digests = digest_roles(*loaded.policy, *loaded.judge);
  loaded.digest_set = std::make_shared<DigestSet>(loaded.role_digests);
  for (RoleId role = 0; role < loaded.policy->roles().size(); ++role) {
    if (loaded.policy->role(role).at_login && loaded.judge->depends_on_groups(role, {}))
      loaded.at_login_by_groups.push_back(role);
  }
  constexpr std::string_view kPrefix = "polkit:";
  for (const std::string& permission : loaded.policy->permissions()) {
    if (permission.starts_with(kPrefix))
      loaded.polkit_actions.push_back(permission.substr(kPrefix.size()));
  }
  if (!loaded.polkit_actions.empty()) {
    const auto account = find_account(kPolkitAccount);
    if (account && *account) loaded.polkit_uid = (*account)->uid;
  }
  return LoadedPolicyPtr(std::make_shared<LoadedPolicy>(std::move(loaded)));
}

LoadedPolicyPtr loaded_at(const LoadedPolicy& loaded, WallTime time) {
  auto next = std::make_shared<LoadedPolicy>(loaded);
  next->policy = policy_at(*loaded.policy, time);
  next->judge = std::make_shared<StaticJudge>(next->policy);
  next->role_digests = digest_roles(*next->policy, *next->judge);
  next->digest_set = std::make_shared<DigestSet>(next->role_digests);
  return next;
}

Result<> publish_polkit_actions(const LoadedPolicy& loaded) {
  std::string lines;
  for (const std::string& action : loaded.polkit_actions) lines += action + '\n';
  if (auto file = replace_file(kPolkitActionsPath, lines, 0644); !file) return file.error();
  return {};
}

}  // namespace rbac::daemon
