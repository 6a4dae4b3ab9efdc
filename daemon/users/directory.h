#pragma once

#include <functional>
#include <map>

#include "daemon/io/background.h"
#include "daemon/users/user_lookup.h"

namespace rbac::daemon {

// Asks NSS who a user is now, without holding up the loop or other users.
class Directory {
 public:
  using Key = AccountKey;
  using Done = std::function<void(Result<Member>)>;
  using Findings = std::map<std::string, Result<Found>>;
  using RoundPtr = std::shared_ptr<StaticJudge::Round>;

  Directory(EventLoop& loop, Background& background, LoadedPolicyPtr loaded)
      : loop_(loop), background_(background), loaded_(std::move(loaded)) {}

  const LoadedPolicyPtr& loaded() const { return loaded_; }
  void set_loaded(LoadedPolicyPtr loaded) { loaded_ = std::move(loaded); }

  // The eligibility is under the policy in force when `done` is called. An account that is gone is
  // an error, and so is one whose lookup times out. If only the groups do, the member awaits them.
  void look_up(const Key& user, const Wanted& wanted, const Done& done,
               std::optional<Uptime> groups_timeout = std::nullopt);
  // Hears of each account that look_up finds, before the one who asked does.
  void on_found(std::function<void(const Account&)> listener) { found_ = std::move(listener); }

  // Always finishes: lookups that hang time out. The round belongs to `loaded`.
  void look_up_all(LoadedPolicyPtr loaded, RoundPtr round, std::map<std::string, Wanted> users,
                   std::function<void(Findings)> done);

  // By the names and groups that NSS last reported. Good for a hint, never for a decision.
  Eligibility last_known(const std::string& user) const;
  void forget(const std::string& user) { known_.erase(user); }

  // polkit may be installed after rbacd starts, and its lookup may fail, so each round asks again.
  std::optional<uid_t> polkit_uid() const {
    return loaded_->polkit_uid ? loaded_->polkit_uid : late_polkit_uid_;
  }
  void look_up_polkit();

 private:
  class OneLookup;
  class AllLookups;

  // Runs the first step for a user who is not `so_far`, and otherwise the second.
  bool run_step(const LoadedPolicyPtr& loaded, const RoundPtr& round, const Key& user,
                const Found* so_far, const Wanted& wanted,
                std::function<void(const Result<Found>&)> done);
  void remember(const Found& found);
  KnownOfUser known_of(const Key& user) const;

  EventLoop& loop_;
  Background& background_;
  LoadedPolicyPtr loaded_;
  std::map<std::string, KnownOfUser> known_;
  std::optional<uid_t> late_polkit_uid_;
  std::function<void(const Account&)> found_;
};

}  // namespace rbac::daemon
