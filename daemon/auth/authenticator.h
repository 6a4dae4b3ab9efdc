#pragma once

#include <functional>
#include <list>
#include <map>

#include "daemon/auth/auth_result.h"
#include "daemon/auth/worker_spawner.h"
#include "daemon/io/connection.h"
#include "daemon/sessions/session.h"

namespace rbac::daemon {

// Runs the PAM service rbac-activate in worker processes, which inherit nothing from the caller.
class Authenticator {
 public:
  struct Task {
    ConnectionPtr client;
    bool authenticate = true;
    bool may_prompt = true;
    // Why the activation cannot go ahead, if it cannot. pam_rbac.so asks for this from the stack.
    std::function<Result<>()> check;
    std::function<void(Result<>)> done;
  };

  explicit Authenticator(EventLoop& loop);

  // While all of the user's workers are busy, the task waits a little for one to finish.
  Result<> start(const Session& session, Task task);

  bool is_worker(pid_t pid) const { return workers_.contains(pid); }
  Result<> check(pid_t worker);

 private:
  struct Worker {
    uid_t uid = 0;
    Task task;  // empty once it is done
    std::optional<Result<>> checked;
    Fd passed;
    EventSource on_passed;
    Fd pidfd;
    EventSource on_exit;
    EventSource on_timeout;
  };

  struct Queued {
    Session session;
    Task task;
    EventSource on_timeout;
  };

  Result<> run(const Session& session, Task task);
  void run_next(uid_t uid);
  static void take_passed(Worker& worker);
  void finish(pid_t pid);

  EventLoop& loop_;
  std::string program_;
  WorkerSpawner spawner_;
  std::map<pid_t, Worker> workers_;
  std::list<Queued> queue_;
};

}  // namespace rbac::daemon
