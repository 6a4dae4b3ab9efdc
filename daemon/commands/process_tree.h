#pragma once

// Finds and signals the processes of a command. All of it may read the whole of /proc, so it is
// slow.

#include <set>

#include "daemon/commands/cgroups.h"

namespace rbac::daemon {

// A command is these processes, those in its cgroup, and all their descendants.
struct CommandProcesses {
  std::set<ProcessId> processes;
  std::string cgroup;  // empty if it has none
  // Without a cgroup, an orphan is recognised by these: the login's audit id, a real uid other than
  // the user's, and a start time no earlier than the gate's.
  uint32_t audit_id = kUnset;
  uid_t user = 0;
  uint64_t since = 0;
  bool is_login = false;  // every process with the audit id belongs to it
  bool is_edit = false;   // its sudo installs the edited files, unless it gets SIGKILL
};

// The processes to know it by from now on; nothing once it is over. It is quick with a cgroup.
std::optional<std::set<ProcessId>> find_remaining(const CommandProcesses& command);

// Whether nothing but sudo itself is in its cgroup.
bool is_only_sudo(const CommandProcesses& command);

// These two return the processes that were still there.
std::set<ProcessId> signal_command(const CommandProcesses& command, int signal);
// SIGKILL, so that none of it runs again. sudo gets SIGTERM, as it has a terminal to restore.
std::set<ProcessId> kill_frozen_command(const CommandProcesses& command);

// Moves those that are in no command's cgroup into its own, all but `spared`.
Result<> gather(const CommandProcesses& command, const CommandCgroups& cgroups, ProcessId spared);

// The children that run this program as root.
std::vector<ProcessId> privileged_children(pid_t parent, std::string_view program);

}  // namespace rbac::daemon
