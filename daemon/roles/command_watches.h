#pragma once

#include <functional>
#include <map>

#include "common/logic/terms/activations.h"
#include "daemon/io/exit_watch.h"

namespace rbac::daemon {

inline AskerId as_asker(ProcessId id) {
  return {id.pid, id.started};
}

inline ProcessId as_process(AskerId id) {
  return {id.pid, id.started};
}

// Notices the end of each command that has asked for roles.
class CommandWatches {
 public:
  // It must take the command from its roles, and then call prune().
  using Ended = std::function<void(SessionId, AskerId)>;

  CommandWatches(EventLoop& loop, Ended ended) : loop_(loop), ended_(std::move(ended)) {}

  Result<> watch(SessionId session, AskerId command);
  // Stops watching the session's commands that ask for nothing any more.
  void prune(SessionId session, const Activations& activations);

 private:
  EventLoop& loop_;
  Ended ended_;
  std::map<std::pair<SessionId, AskerId>, ExitWatch> watches_;
};

}  // namespace rbac::daemon
