#pragma once

#include <functional>
#include <map>

#include "common/logic/terms/request_term.h"
#include "daemon/io/background.h"
#include "daemon/users/user_lookup.h"

namespace rbac::daemon {

// Asks NSS who a user is now, without holding up the loop or other users.
class Directory {
 public:
  using Key = AccountKey;
  using Done = std::function<void(Result<Member>)>;
  using LookupResults = std::map<std::string, Result<LookupResult>>;
  using WantedByUser = std::map<std::string, WantedRoles>;
  using RoundPtr = std::shared_ptr<StaticJudge::Round>;

  Directory(EventLoop& loop, Background& background, LoadedPolicyPtr loaded)
      : loop_(loop), background_(background), loaded_(std::move(loaded)) {}

  const LoadedPolicyPtr& loaded() const { return loaded_; }
  void set_loaded(LoadedPolicyPtr loaded) { loaded_ = std::move(loaded); }

  // The eligibility is under the policy in force when `done` is called. An account that is gone is
  // an error, and so is one whose lookup times out. If only the lookup of groups times out, the
  // result has `awaits_groups` set.
  void look_up(const Key& user, const WantedRoles& wanted, const Done& done,
               std::optional<Uptime> groups_timeout = std::nullopt);
  // The listener gets each account that look_up finds, before `done` is called.
  void on_found(std::function<void(const Account&)> listener) { found_ = std::move(listener); }

  // Always finishes: lookups that hang time out. A user with no answer has no result. The
  // round belongs to `loaded`, and `users` must last until `done` is called.
  void look_up_all(LoadedPolicyPtr loaded, RoundPtr round, const WantedByUser& users,
                   std::function<void(LookupResults)> done);

  // By the names and groups that NSS last reported. Good for a hint, never for a decision.
  Eligibility last_known(const std::string& user) const;
  std::vector<std::string> last_known_names(const std::string& user) const;  // hers first
  void forget(const std::string& user) { cache_.erase(user); }

  uint64_t failed_lookups() const { return failed_lookups_; }

  // polkit may be installed after rbacd starts, and its lookup may fail, so each round asks again.
  std::optional<uid_t> polkit_uid() const {
    return loaded_->polkit_uid ? loaded_->polkit_uid : late_polkit_uid_;
  }
  void look_up_polkit();

 private:
  class OneLookup;
  class AllLookups;

  // Looks up the account if `so_far` is null, and otherwise the user's groups.
  bool run_step(const LoadedPolicyPtr& loaded, const RoundPtr& round, const Key& user,
                const LookupResult* so_far, const WantedRoles& wanted,
                std::function<void(const Result<LookupResult>&)> done);
  void remember(const LookupResult& found);
  CachedUser cached_user(const Key& user) const;

  EventLoop& loop_;
  Background& background_;
  LoadedPolicyPtr loaded_;
  std::map<std::string, CachedUser> cache_;
  std::optional<uid_t> late_polkit_uid_;
  uint64_t failed_lookups_ = 0;
  std::function<void(const Account&)> found_;
};

}  // namespace rbac::daemon
