#pragma once

#include "daemon/roles/asker_tracker.h"
#include "daemon/roles/policy_draft.h"
#include "daemon/roles/session_lifetimes.h"

namespace rbac::daemon {

// What a daemon before this one left.
struct SavedSessions {
  std::vector<Session> sessions;
  SavedActivations activations;
  std::map<NamedRequest, std::vector<Partner>> partners;
  SessionId last_session = 0;
};

// The two steps that judge every request again: a reload, and a restart.
class PolicyChanges {
 public:
  PolicyChanges(EventLoop& loop, Background& background, LiveRoles& live_roles,
                Deadlines& deadlines, SessionLifetimes& lifetimes, AskerTracker& askers);

  // Does most of the work of change_policy() beforehand, without holding up calls. `check` runs on
  // another thread. Any other change of policy undoes it.
  void prepare(std::shared_ptr<const Policy> policy, RequestCheck check,
               std::function<void()> done);
  bool is_prepared_for(const Policy& policy) const {
    return draft_ && draft_->policy().get() == &policy;
  }

  // Returns what it replaced.
  Activations change_policy(const std::shared_ptr<const Policy>& policy, const RequestCheck& check);
  void restore(const std::shared_ptr<const Policy>& policy, SavedSessions saved_sessions,
               const RequestCheck& check);

  // Whether the fleet roles that are active may stay so, across a restart or under this policy.
  std::function<bool(const Policy&)> keeps_fleet_roles;

 private:
  Activations rebuild(std::shared_ptr<const Policy> policy, Activations next,
                      SavedActivations saved, std::map<NamedRequest, Ending> endings,
                      const RequestCheck& check);

  EventLoop& loop_;
  Background& background_;
  LiveRoles& live_roles_;
  Deadlines& deadlines_;
  SessionLifetimes& lifetimes_;
  AskerTracker& askers_;
  std::shared_ptr<PolicyDraft> draft_;
};

}  // namespace rbac::daemon
