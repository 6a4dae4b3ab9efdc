#pragma once

#include <sys/types.h>

#include <memory>
#include <optional>

#include "daemon/users/role_digests.h"

namespace rbac::daemon {

// A policy, and what is worked out once for it.
struct Rules {
  std::shared_ptr<const Policy> policy;
  std::shared_ptr<StaticJudge> judge;
  RoleDigests role_digests;
  std::vector<std::string> polkit_actions;
  std::optional<uid_t> polkit_uid;
};

using RulesPtr = std::shared_ptr<const Rules>;

// Blocks on files, and on NSS if the policy has polkit permissions.
Result<RulesPtr> load_rules(const std::string& path);

// Lists the actions where the polkit rule can read them without asking the daemon.
Result<> publish_polkit_actions(const Rules& rules);

}  // namespace rbac::daemon
