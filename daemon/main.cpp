#include <malloc.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <systemd/sd-daemon.h>
#include <unistd.h>

#include <csignal>

#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/lsan_interface.h>
#endif

#include "common/io/cmdline/command_line.h"
#include "common/io/loader/loader.h"
#include "daemon/base/log.h"
#include "daemon/calls/methods.h"
#include "daemon/calls/user_sockets.h"
#include "daemon/io/listener.h"
#include "daemon/io/server.h"
#include "daemon/startup/privilege.h"

namespace rbac::daemon {
namespace {

ExitCode log_failure(ExitCode code, const Error& error) {
  log(Priority::kError, "failure", error.message);
  return code;
}

void prepare_process() {
  umask(022);
  std::signal(SIGPIPE, SIG_IGN);
  std::signal(SIGCHLD, SIG_DFL);  // an inherited SIG_IGN would lose the workers' exit codes
  // Or the loop would wait while a thread holds its arena, or merge all that a thread has freed.
  mallopt(M_ARENA_MAX, 32);
  mallopt(M_MXFAST, 0);
  // libc raises both as large blocks are freed. Each arena then keeps tens of megabytes at its top,
  // which malloc_trim does not reach.
  mallopt(M_TRIM_THRESHOLD, 1 << 20);
  mallopt(M_MMAP_THRESHOLD, 1 << 20);
  rlimit files{};  // each session holds a descriptor
  getrlimit(RLIMIT_NOFILE, &files);
  files.rlim_cur = files.rlim_max;
  setrlimit(RLIMIT_NOFILE, &files);
  if (const auto dropped = drop_privilege(); !dropped) {
    log(Priority::kError, "failure", dropped.error().message);
  }
}

ExitCode serve(const std::string& policy_path, const std::string& config_path) {
  if (getuid() != 0) return log_failure(ExitCode::kNo, {"rbacd must run as root"});
  prepare_process();
  EventLoop loop;
  std::optional<Service> service;
  std::optional<Server> server;
  std::optional<UserSockets> user_sockets;
  bool reload_when_ready = false;
  const auto reload = [&] { service->rechecker.reload("SIGHUP", [](const Result<>&) {}); };
  const EventSource on_term = loop.on_signal(SIGTERM, [&] { loop.exit(0); });
  const EventSource on_interrupt = loop.on_signal(SIGINT, [&] { loop.exit(0); });
  const EventSource on_hang_up =
      loop.on_signal(SIGHUP, [&] { server ? reload() : void(reload_when_ready = true); });

  const auto config = load_config(config_path);
  if (!config) return log_failure(ExitCode::kBadInput, config.error());
  auto loaded = load_for_daemon(policy_path);
  if (!loaded) return log_failure(ExitCode::kBadInput, loaded.error());
  const auto lock = claim_runtime_folder();
  if (!lock) return log_failure(ExitCode::kNo, lock.error());
  auto listener = open_listener();
  if (!listener) return log_failure(ExitCode::kNo, listener.error());

  service.emplace(loop, std::exchange(*loaded, nullptr), policy_path, *config);
  if (service->fleet)
    service->fleet->orders().on_order([&](const Json& order) { apply_order(*service, order); });
  SavedState saved = service->state_saver.recover();
  service->commands.restore(std::move(saved.commands));
  service->containment.restore();
  // Clients queue on the socket until what the last daemon left has been judged again.
  service->rechecker.start(std::move(saved.saved_sessions), [&] {
    server.emplace(loop, [&](const ConnectionPtr& client, MethodCall call) {
      dispatch(*service, {client, std::move(call)});
    });
    user_sockets.emplace(loop, *server, service->live_roles, service->directory);
    server->listen_on(std::move(*listener), [&] { user_sockets->on_flood(); });
    log(Priority::kInfo, "start", "ready, with the policy " + policy_path);
    sd_notify(0, "READY=1");
    if (reload_when_ready) reload();
  });
  loop.feed_watchdog();
  loop.run();
  log(Priority::kInfo, "stop", "stopping");
#ifdef __SANITIZE_ADDRESS__
  __lsan_do_leak_check();  // _exit would skip it
#endif
  _exit(0);  // a thread may be stuck in NSS, using objects that destructors would free
}

}  // namespace
}  // namespace rbac::daemon

int main(int argc, char** argv) {
  std::string policy_path = rbac::kDefaultPolicyPath;
  std::string config_path = rbac::kDefaultConfigPath;
  rbac::CommandLine command_line("rbacd", "Track which roles are active in every login.");
  command_line.root()
      .option("--policy", "FILE", policy_path, "The policy (default: " + policy_path + ")")
      .option("--config", "FILE", config_path,
              "The fleet's settings (default: " + config_path + ")")
      .footer("It runs as root, in the foreground. SIGHUP reloads the policy. More: man rbacd")
      .action([&] { return rbac::daemon::serve(policy_path, config_path); });
  return command_line.run(argc, argv);
}
