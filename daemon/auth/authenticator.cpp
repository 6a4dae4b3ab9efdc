#include "daemon/auth/authenticator.h"

#include <fcntl.h>
#include <sys/epoll.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <csignal>

#include "common/io/os/sssd_conf.h"
#include "daemon/base/limits.h"
#include "daemon/io/helper_path.h"

namespace rbac::daemon {
namespace {

// Long enough for parallel commands to get a worker. If open prompts hold them all, it runs out.
constexpr std::chrono::seconds kQueueTimeout{3};
constexpr const char* kTooManyActivations =
    "too many activations are under way; finish or cancel one, and try again";

Result<> interpret(AuthResult result, const std::optional<Result<>>& checked) {
  if (checked && !*checked) return *checked;
  switch (result) {
    case AuthResult::kPassed:
      if (checked) return {};
      return Error{
          "the PAM service rbac-activate did not ask rbacd.\nAn administrator must put this before "
          "its other account lines: account requisite pam_rbac.so activation"};
    case AuthResult::kWrongCredentials:
      return Error{"authentication failed"};
    case AuthResult::kAccountRefused:
      return Error{"your account may not activate roles now: it is expired, locked or restricted"};
    case AuthResult::kAccessDenied:
      return Error{
          "your account may not activate roles now: an access rule denies it the PAM service "
          "rbac-activate.\nAn administrator can find the rule in the authentication log"};
    case AuthResult::kServiceNotMapped:
      return Error{
          std::string(
              "SSSD's group policy denies the PAM service rbac-activate, because it is not mapped "
              "to a logon right.\nAn administrator must add to sssd.conf: ") +
          kGroupPolicyLine};
    case AuthResult::kPasswordExpired:
      return Error{"your password has expired.\nChange it first: passwd"};
    case AuthResult::kPromptNeeded:
      return Error{"a password is required.\nRun it again without -n"};
    case AuthResult::kAbandoned:
      return Error{"authentication was cancelled or timed out"};
    default:
      return Error{"the PAM service rbac-activate failed to run"};
  }
}

}  // namespace

Authenticator::Authenticator(EventLoop& loop) : loop_(loop), program_(helper_path("rbacd-auth")) {}

Result<> Authenticator::start(const Session& session, Task task) {
  const auto own = std::ranges::count_if(
      workers_, [&](const auto& entry) { return entry.second.uid == session.uid; });
  const bool none_left = session.uid != 0 && workers_.size() >= limits::kWorkers;
  if (none_left) return Error{kTooManyActivations};
  if (static_cast<size_t>(own) < limits::kWorkersPerUser) return run(session, std::move(task));
  // With closed clients removed, the limit on connections also limits the queue.
  std::erase_if(queue_, [](const Queued& queued) { return !queued.task.client->is_open(); });
  const auto queued = queue_.insert(queue_.end(), {session, std::move(task)});
  queued->on_timeout = loop_.timer([this, queued] {
    const Task refused = std::move(queued->task);
    queue_.erase(queued);
    refused.done(Error{kTooManyActivations});
  });
  queued->on_timeout.fire_in(kQueueTimeout);
  return {};
}

void Authenticator::run_next(uid_t uid) {
  const auto is_own = [&](const Queued& queued) { return queued.session.uid == uid; };
  for (Queued& queued : queue_) {
    if (is_own(queued)) queued.on_timeout.fire_in(kQueueTimeout);
  }
  for (auto next = std::ranges::find_if(queue_, is_own); next != queue_.end();
       next = std::ranges::find_if(queue_, is_own)) {
    const Session session = std::move(next->session);
    const Task task = std::move(next->task);
    queue_.erase(next);
    if (task.client->has_hung_up()) continue;
    const auto started = run(session, task);
    if (started) return;
    task.done(started);
  }
}

Result<> Authenticator::run(const Session& session, Task task) {
  const int client = task.client->lend();
  if (client < 0)
    return Error{"Activate must not be oneway, and no other call or reply may be pending"};

  std::array<int, 2> ends{};
  if (pipe2(ends.data(), O_CLOEXEC | O_NONBLOCK) != 0) return os_error("pipe");
  Fd passed(ends[0]);
  const Fd workers_end(ends[1]);
  const std::string mode =
      std::string(task.authenticate ? "a" : "") + (task.may_prompt ? "pt" : "t");
  const auto spawned = spawner_.spawn(
      {program_, session.user, session.tty, session.remote_host, mode}, client, workers_end.get());
  if (!spawned) return spawned.error();
  const pid_t pid = *spawned;

  Worker& worker = workers_[pid];
  worker.uid = session.uid;
  worker.task = std::move(task);
  worker.pidfd = Fd(static_cast<int>(syscall(SYS_pidfd_open, pid, 0)));
  worker.on_exit = loop_.watch(worker.pidfd.get(), EPOLLIN, [this, pid](uint32_t) { finish(pid); });
  worker.passed = std::move(passed);
  worker.on_passed =
      loop_.watch(worker.passed.get(), EPOLLIN, [&worker](uint32_t) { take_passed(worker); });
  // The pid cannot be reused until we reap it. A client that hangs up does not end the worker: see
  // forward_message() in worker.cpp.
  worker.on_timeout = loop_.timer([pid] { kill(pid, SIGKILL); });
  worker.on_timeout.fire_in(limits::kWorkerLifetime);
  if (!worker.on_exit) {
    kill(pid, SIGKILL);
    finish(pid);
  }
  return {};
}

Result<> Authenticator::check(pid_t worker) {
  Worker& asking = workers_.at(worker);
  if (!asking.task.check) return Error{"the activation is over"};
  asking.checked = asking.task.check();
  return *asking.checked;
}

void Authenticator::take_passed(Worker& worker) {
  worker.on_passed = {};
  char byte = 0;
  if (read(worker.passed.get(), &byte, 1) != 1) return;
  std::exchange(worker.task, {}).done(interpret(AuthResult::kPassed, worker.checked));
}

void Authenticator::finish(pid_t pid) {
  int status = 0;
  const bool exited = waitpid(pid, &status, 0) == pid && WIFEXITED(status);
  const auto result = exited ? static_cast<AuthResult>(WEXITSTATUS(status)) : AuthResult::kFailed;
  const auto node = workers_.extract(pid);
  const Worker& worker = node.mapped();
  run_next(worker.uid);  // before a new request can take the free slot
  if (!worker.task.done) return;
  if (result == AuthResult::kAbandoned) worker.task.client->close();
  worker.task.done(interpret(result, worker.checked));
  // A worker that died may have left a prompt open. The answer to it must not reach our memory.
  if (result < AuthResult::kPassed || result == AuthResult::kFailed ||
      result > AuthResult::kServiceNotMapped)
    worker.task.client->close();
}

}  // namespace rbac::daemon
