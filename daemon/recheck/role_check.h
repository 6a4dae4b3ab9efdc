#pragma once

// Whether a live request may stay, by what a round of lookups has found.

#include "daemon/roles/event.h"
#include "daemon/users/directory.h"

namespace rbac::daemon {

struct RoleCheck {
  struct Outcome {
    std::optional<Ending> ending;
    std::string failure;  // a lookup that failed; there is no ending then
  };

  Directory::WantedByUser asked;
  std::map<std::string, uid_t> uids;  // of the sessions that hold the requests
  Directory::LookupResults found;

  void ask(const Session& session, const std::string& role);
  bool covers(const std::string& user, const std::string& role) const;
  Outcome judge(const Policy& policy, const std::string& user, uid_t uid, RoleId role) const;

  // After a reload or a restart. If a lookup failed, the request stays only if the role's digest is
  // among the `confirmed` ones, or the role needs no lookup.
  Outcome judge_under_new_policy(const LoadedPolicy& loaded, const DigestSet& confirmed,
                                 const std::string& user, RoleId role) const;
};

using RoleCheckPtr = std::shared_ptr<RoleCheck>;

// Why a session of this name and uid is no longer one of this account, if it is not.
std::optional<Ending> account_changed(const std::string& user, uid_t uid, const Account& account);

}  // namespace rbac::daemon
