#pragma once

// Whether a live request may stay, by what a round of lookups has found.

#include "daemon/roles/event.h"
#include "daemon/users/directory.h"

namespace rbac::daemon {

struct RoleCheck {
  struct Verdict {
    std::optional<Ending> ending;
    std::string failure;  // the lookup that left it open; there is no ending then
  };

  std::map<std::string, Wanted> asked;
  std::map<std::string, uid_t> uids;  // of the sessions that hold the requests
  Directory::Findings found;

  void ask(const Session& session, const std::string& role);
  bool covers(const std::string& user, const std::string& role) const;
  Verdict judge(const Policy& policy, const std::string& user, uid_t uid, RoleId role) const;

  // Under a policy that may be new. What no lookup could settle stays if the policy says of the
  // role what the one with the `confirmed` digests did.
  Verdict judge_anew(const LoadedPolicy& loaded, const std::set<uint64_t>& confirmed,
                     const std::string& user, RoleId role) const;
};

// Why a session of this name and uid is no longer one of this account, if it is not.
std::optional<Ending> account_changed(const std::string& user, uid_t uid, const Account& account);

}  // namespace rbac::daemon
