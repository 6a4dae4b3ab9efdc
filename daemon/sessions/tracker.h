#pragma once

#include <functional>
#include <map>
#include <vector>

#include "common/engine/engine.h"
#include "daemon/io/exit_watch.h"
#include "daemon/sessions/registry.h"

namespace rbac::daemon {

// Ties the engine's sessions and requests to the lives of real processes.
class Tracker {
 public:
  // Told after each event, while the sessions that it touched can still be found.
  using Listener = std::function<void(std::span<const Change>)>;

  Tracker(EventLoop& loop, std::shared_ptr<const Policy> policy)
      : loop_(loop), policy_(policy), engine_(std::move(policy)) {}

  const std::shared_ptr<const Policy>& policy() const { return policy_; }
  const Engine& engine() const { return engine_; }
  const Registry& sessions() const { return sessions_; }
  void listen(Listener listener) { listeners_.push_back(std::move(listener)); }

  // Gives the session its id. It ends when its opener does.
  Result<const Session*> open(Session session);
  void close(SessionId id);

  // With a holder, the roles that the request adds are dropped when that process ends.
  Result<Outcome> request(SessionId id, std::span<const RoleId> roles, const Standing& standing,
                          std::optional<ProcessId> holder = std::nullopt);
  void drop(SessionId id, std::span<const RoleId> roles);

 private:
  struct Hold {
    ProcessId holder;
    ExitWatch watch;
  };

  void release(ProcessId holder, SessionId id);
  void publish(std::span<const Change> changes);

  EventLoop& loop_;
  std::shared_ptr<const Policy> policy_;
  Engine engine_;
  Registry sessions_;
  SessionId last_id_ = 0;
  std::map<SessionId, ExitWatch> openers_;
  std::map<Request, std::shared_ptr<Hold>> holds_;
  std::vector<Listener> listeners_;
};

}  // namespace rbac::daemon
