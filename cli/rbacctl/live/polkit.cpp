#include <algorithm>
#include <charconv>

#include "cli/ask.h"
#include "cli/rbacctl/shared/subcommands.h"
#include "common/data/base/text.h"

namespace rbac::ctl {
namespace {

struct PolkitQuestion {
  std::string action;
  std::string pid;
  std::string user;
};

// Read from a file, so that a hung daemon does not delay actions that the policy never names.
bool is_named_in_policy(const std::string& action) {
  const auto actions = read_file(kPolkitActionsPath, size_t{64} << 20);
  return actions && std::ranges::count(split(*actions, '\n'), action) != 0;
}

ExitCode check_action(const PolkitQuestion& options) {
  pid_t pid = 0;
  const char* last = options.pid.data() + options.pid.size();
  if (std::from_chars(options.pid.data(), last, pid).ptr != last || pid <= 0 ||
      options.action.empty() || options.user.empty()) {
    return fail(ExitCode::kBadInput, "give --action, --user and a numeric --pid");
  }
  if (!is_named_in_policy(options.action)) return ExitCode::kNo;
  const auto decision = cli::ask({method::kGateProcess,
                                  {{"service", "polkit"},
                                   {"user", options.user},
                                   {"pid", pid},
                                   {"permissions", Json::array({"polkit:" + options.action})}}},
                                 kGateTimeout);
  if (!decision) return decision.error();
  return decision->at("allowed") ? ExitCode::kYes : fail(ExitCode::kNo, decision->at("message"));
}

}  // namespace

void add_polkit(Command& root) {
  static PolkitQuestion options;
  root.subcommand("polkit", "For the polkit rule: exit 0 if a process may do an action")
      .option("--action", "ID", options.action, "The polkit action")
      .option("--pid", "PID", options.pid, "The subject's process")
      .option("--user", "NAME", options.user, "The subject's user")
      .action([] { return check_action(options); });
}

}  // namespace rbac::ctl
