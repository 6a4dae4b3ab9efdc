#include "daemon/audit/sudo_runs.h"

#include <utility>

namespace rbac::daemon {

SudoRuns::SudoRuns(EventLoop& loop, Audit& audit)
    : audit_(audit), at_exit_(loop.on_exit([this] {
        for (auto& [sudo, run] : runs_) write_deferred(run);
      })) {}

SudoRun* SudoRuns::of_plugin(Connection& plugin) {
  const auto& process = plugin.peer().process;
  const auto lineage = process ? process->lineage() : std::nullopt;
  if (!lineage) return nullptr;
  const auto known = runs_.find(lineage->id);
  if (known != runs_.end() && known->second.plugin == &plugin) return &known->second;

  SudoRun& run = start(lineage->id, read_command(*process, /*privileged=*/true));
  run.plugin = &plugin;
  plugin.on_closed([this, sudo = lineage->id, closed = &plugin] {
    const auto found = runs_.find(sudo);
    if (found == runs_.end() || found->second.plugin != closed) return;
    found->second.plugin = nullptr;
    write_deferred(found->second);
  });
  return &run;
}

SudoRun* SudoRuns::of_pam_gate(const Process& sudo, const CommandText& command) {
  const auto lineage = sudo.lineage();
  if (!lineage) return nullptr;
  // A process keeps its id when it executes another sudo.
  const auto known = runs_.find(lineage->id);
  if (known != runs_.end() && known->second.command == command) return &known->second;
  return &start(lineage->id, command);
}

SudoRun& SudoRuns::start(ProcessId sudo, CommandText command) {
  if (runs_.size() > prune_at_) {
    std::erase_if(runs_, [](const auto& entry) {
      return entry.second.plugin == nullptr && !Process::find(entry.first);
    });
    prune_at_ = 2 * runs_.size() + 16;
  }
  SudoRun& run = runs_[sudo];
  write_deferred(run);
  run = {.command = std::move(command)};
  return run;
}

void SudoRuns::write_deferred(SudoRun& run) {
  auto defaults = std::exchange(run.defaults, std::nullopt);
  if (auto denial = std::exchange(run.denial, std::nullopt)) {
    if (defaults) denial->more["defaults_roles"] = defaults->roles;
    return audit_.record_denial(std::move(*denial));
  }
  if (!defaults || !run.logged.empty()) return;
  // A Defaults line cannot wait for the log quota, so over the quota it is counted like a denial.
  if (audit_.quota_wait(defaults->uid) > Uptime())
    return audit_.record_denial(std::move(*defaults));
  audit_.record_grant(std::move(*defaults));
}

}  // namespace rbac::daemon
