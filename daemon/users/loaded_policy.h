#pragma once

#include <sys/types.h>

#include <memory>
#include <optional>

#include "daemon/users/role_digests.h"

namespace rbac::daemon {

inline constexpr const char* kPolkitAccount = "polkitd";

// A policy, and what is worked out once for it.
struct LoadedPolicy {
  std::shared_ptr<const Policy> policy;
  std::shared_ptr<StaticJudge> judge;
  RoleDigests role_digests;
  std::shared_ptr<const DigestSet> digest_set;
  std::vector<RoleId> at_login_by_groups;  // the at_login roles that can depend on a group
  std::vector<std::string> polkit_actions;
  std::optional<uid_t> polkit_uid;
  WallTime read_at;
};

using LoadedPolicyPtr = std::shared_ptr<const LoadedPolicy>;

// Blocks on files, and on NSS if the policy has polkit permissions.
Result<LoadedPolicyPtr> load_for_daemon(const std::string& path);

// The same text, with the members of another time. It reads no file.
LoadedPolicyPtr loaded_at(const LoadedPolicy& loaded, WallTime time);

// Lists the actions where the polkit rule can read them without asking the daemon.
Result<> publish_polkit_actions(const LoadedPolicy& loaded);

}  // namespace rbac::daemon
