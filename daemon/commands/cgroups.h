#pragma once

// The cgroups that hold privileged commands. Each is named by its folder.

#include <string>
#include <vector>

#include "common/io/os/process.h"

namespace rbac::daemon {

// The cgroup below which the daemon may make its own. Threads may use copies.
class CommandCgroups {
 public:
  // Under systemd, that of rbacd-commands.service. Otherwise one below the daemon's own.
  static Result<CommandCgroups> find();

  // Inside that of the command which `first` is part of, if any. It does not move `first`.
  Result<std::string> create(const std::string& name, const Process* first) const;
  // The cgroup of the innermost command that the process is part of; empty if none.
  std::string of(const Process& process) const;
  std::vector<std::string> outermost() const;

 private:
  std::string mount_;
  std::string root_;
};

namespace cgroup {

// This waits for the kernel, often for 10 ms or more.
Result<> add(const std::string& folder, ProcessId process);
Result<> set_frozen(const std::string& folder, bool frozen);

// These take in the cgroups below it too.
bool is_populated(const std::string& folder);
std::vector<pid_t> members(const std::string& folder);
void kill(const std::string& folder);  // does nothing before Linux 5.14
void remove(const std::string& folder);

}  // namespace cgroup
}  // namespace rbac::daemon
