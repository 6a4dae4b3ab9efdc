#pragma once

#include <functional>
#include <map>
#include <set>

#include "daemon/io/background.h"
#include "daemon/users/loaded_policy.h"

namespace rbac::daemon {

struct Member {
  Account account;  // under the name that NSS gives for the uid
  Eligibility eligibility;
};

// What NSS says of a name or a uid.
struct Found {
  Member member;
  std::string gone;  // "has expired", or why else the account can have no role
  std::vector<std::string> names;
  std::optional<std::vector<std::string>> groups;  // if they were all looked up
};

// The roles to judge static constraints for: some take a solver, which no other request should
// await.
struct Wanted {
  std::set<std::string> roles;
  bool at_login = false;
  bool all_groups = false;  // even if these roles rest on none
};

// Asks NSS who a user is now, without holding up the loop or other users.
class Directory {
 public:
  using Key = AccountKey;
  using Findings = std::map<std::string, Result<Found>>;
  using RoundPtr = std::shared_ptr<StaticJudge::Round>;

  Directory(EventLoop& loop, Background& background, LoadedPolicyPtr loaded)
      : loop_(loop), background_(background), loaded_(std::move(loaded)) {}

  const LoadedPolicyPtr& loaded() const { return loaded_; }
  void set_loaded(LoadedPolicyPtr loaded) { loaded_ = std::move(loaded); }

  // The standing is under the rules in force when `done` is called. An account that is gone is an
  // error, and so is a lookup that stalls.
  void look_up(const Key& user, const Wanted& wanted,
               const std::function<void(Result<Member>)>& done);
  // Hears of each account that look_up finds, before the one who asked does.
  void on_found(std::function<void(const Account&)> listener) { found_ = std::move(listener); }

  // Always finishes: users whose lookups stall get an error. The round is one of these rules.
  void look_up_all(LoadedPolicyPtr loaded, RoundPtr round, std::map<std::string, Wanted> users,
                   std::function<void(Findings)> done);

  // By the names and groups that NSS last reported. Good for a hint, never for a decision.
  Eligibility last_known(const std::string& user) const;
  void forget(const std::string& user) { remembered_.erase(user); }

 private:
  class AllLookups;
  struct Remembered {
    std::vector<std::string> names;
    std::vector<std::string> groups;
  };

  void remember(const Found& found);
  std::vector<std::string> other_names_of(const Key& user) const;

  EventLoop& loop_;
  Background& background_;
  LoadedPolicyPtr loaded_;
  std::map<std::string, Remembered> remembered_;
  std::function<void(const Account&)> found_;
};

}  // namespace rbac::daemon
