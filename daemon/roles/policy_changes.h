#pragma once

#include "daemon/roles/asker_tracker.h"
#include "daemon/roles/session_lifetimes.h"

namespace rbac::daemon {

// What a daemon before this one left.
struct SavedSessions {
  std::vector<Session> sessions;
  SavedActivations activations;
  std::map<NamedRequest, std::vector<Partner>> partners;
  SessionId last_session = 0;
};

// Why a user may no longer hold a role, if they may not.
using RequestCheck = std::function<std::optional<Ending>(const std::string& user, RoleId role)>;

// The two steps that judge every request again: a reload, and a restart.
class PolicyChanges {
 public:
  PolicyChanges(LiveRoles& live_roles, Deadlines& deadlines, SessionLifetimes& lifetimes,
                AskerTracker& askers)
      : live_roles_(live_roles), deadlines_(deadlines), lifetimes_(lifetimes), askers_(askers) {}

  // Returns what it replaced.
  Activations change_policy(std::shared_ptr<const Policy> policy, const RequestCheck& check);
  void restore(std::shared_ptr<const Policy> policy, SavedSessions saved_sessions,
               const RequestCheck& check);

  // Whether the fleet roles that are active may stay so, across a restart or under this policy.
  std::function<bool(const Policy&)> keeps_fleet_roles;

 private:
  Activations rebuild(std::shared_ptr<const Policy> policy, const SavedActivations& saved,
                      std::map<NamedRequest, Ending> endings, const RequestCheck& check);

  LiveRoles& live_roles_;
  Deadlines& deadlines_;
  SessionLifetimes& lifetimes_;
  AskerTracker& askers_;
};

}  // namespace rbac::daemon
