#pragma once

// Users and groups from NSS. Every call can block for as long as a directory server likes, and
// all are safe in threads. A name that NSS does not know is no error; a failed lookup is.

#include <sys/types.h>

#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "common/base/result.h"

namespace rbac {

struct Account {
  std::string name;  // as NSS spells it
  uid_t uid = 0;
  gid_t gid = 0;
  std::string shell;
};

Result<std::optional<Account>> find_account(const std::string& name);
Result<std::optional<Account>> find_account(uid_t uid);

// The names of the account's primary and supplementary groups.
Result<std::vector<std::string>> groups_of(const Account& account);

struct Group {
  std::string name;  // as NSS spells it
  gid_t gid = 0;
  std::vector<std::string> members;  // without those whose primary group it is
};

Result<std::optional<Group>> find_group(const std::string& name);

// Visits, in one pass, every account that NSS will list. A directory may list none of its own.
// `visit` must not list accounts itself.
Result<> for_each_account(const std::function<void(std::string_view name, gid_t gid)>& visit);

}  // namespace rbac
