#pragma once

#include "daemon/io/background.h"
#include "daemon/roles/admissible.h"
#include "daemon/roles/live_roles.h"

namespace rbac::daemon {

// The requests as a new policy would leave them, worked out while calls go on under the old one. It
// decides nothing: a session that changes meanwhile, or that the new policy changes, is noted, and
// judged again in the step that puts the policy in force.
class PolicyDraft : public std::enable_shared_from_this<PolicyDraft> {
 public:
  PolicyDraft(const LiveRoles& live_roles, std::shared_ptr<const Policy> policy)
      : live_roles_(live_roles), policy_(std::move(policy)) {}

  const std::shared_ptr<const Policy>& policy() const { return policy_; }

  // `check` runs on another thread.
  void build(EventLoop& loop, Background& background, RequestCheck check,
             std::function<void()> done);
  void on_event(const Event& event) { outdated_.merge(event.changed_sessions()); }

  // Null if no thread could be started.
  Activations* activations() { return next_.get(); }
  // The sessions to judge again, with all others of their users. Some may have closed.
  std::set<SessionId> outdated_sessions() const;

 private:
  void compare(std::span<const SessionId> sessions);

  const LiveRoles& live_roles_;
  std::shared_ptr<const Policy> policy_;
  std::shared_ptr<Activations> next_;
  std::set<SessionId> outdated_;
};

}  // namespace rbac::daemon
