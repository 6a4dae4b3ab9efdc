#include "daemon/users/loaded_policy.h"

#include <malloc.h>

#include "common/io/loader/loader.h"
#include "common/io/os/fd.h"
#include "common/io/nss/name_service.h"
#include "common/io/protocol/names.h"

namespace rbac::daemon {

Result<RulesPtr> load_rules(const std::string& path) {
  auto policy = load_policy(path, Trust::kRootOnly);
  if (!policy) {
    malloc_trim(0);  // a policy that loads is tidied up after by the Reviewer
    return policy.error();
  }
  Rules rules{*policy, std::make_shared<StaticJudge>(*policy)};
  rules.role_digests = digest_roles(*rules.policy, *rules.judge);
  constexpr std::string_view kPrefix = "polkit:";
  for (const std::string& permission : rules.policy->permissions()) {
    if (permission.starts_with(kPrefix))
      rules.polkit_actions.push_back(permission.substr(kPrefix.size()));
  }
  if (!rules.polkit_actions.empty()) {
    const auto account = find_account("polkitd");
    if (account && *account) rules.polkit_uid = (*account)->uid;
  }
  return RulesPtr(std::make_shared<Rules>(std::move(rules)));
}

Result<> publish_polkit_actions(const Rules& rules) {
  std::string lines;
  for (const std::string& action : rules.polkit_actions) lines += action + '\n';
  if (auto file = replace_file(kPolkitActionsPath, lines, 0644); !file) return file.error();
  return {};
}

}  // namespace rbac::daemon
