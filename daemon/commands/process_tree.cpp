#include "daemon/commands/process_tree.h"

#include <unistd.h>

#include <algorithm>
#include <csignal>
#include <map>

namespace rbac::daemon {
namespace {

constexpr int kMostScans = 16;

using Children = std::multimap<pid_t, ProcessId>;

bool is_recent_orphan(const Process& process, const Lineage& lineage,
                      const CommandProcesses& command) {
  if (command.audit_id == kUnset || lineage.id.started < command.since ||
      process.audit_session() != command.audit_id) {
    return false;
  }
  const auto parent = process.parent();
  return command.is_login || (parent && parent->audit_session() != command.audit_id);
}

std::set<ProcessId> with_descendants(std::vector<ProcessId> pending, const Children& children) {
  std::set<ProcessId> found;
  while (!pending.empty()) {
    const ProcessId parent = pending.back();
    pending.pop_back();
    if (!found.insert(parent).second) continue;
    for (auto [child, end] = children.equal_range(parent.pid); child != end; ++child) {
      if (child->second.started >= parent.started) pending.push_back(child->second);
    }
  }
  return found;
}

// `sudo -b` leaves an orphan that is root only in effect, with the command below it.
bool is_privileged(ProcessId orphan, uid_t user, const Children& children) {
  const auto runs_as_another = [&](ProcessId id) {
    const auto process = Process::find(id);
    return process && process->real_uid().value_or(user) != user;
  };
  const auto process = Process::find(orphan);
  const bool is_setuid = process && process->effective_uid() == 0;
  return is_setuid ? std::ranges::any_of(with_descendants({orphan}, children), runs_as_another)
                   : runs_as_another(orphan);
}

std::set<ProcessId> members_of(const std::string& folder) {
  std::set<ProcessId> members;
  for (const pid_t pid : folder.empty() ? std::vector<pid_t>() : cgroup::members(folder)) {
    const auto process = Process::find(pid);
    if (const auto lineage = process ? process->lineage() : std::nullopt)
      members.insert(lineage->id);
  }
  return members;
}

std::set<ProcessId> find_all(const CommandProcesses& command) {
  const std::set<ProcessId> members = members_of(command.cgroup);
  std::vector<ProcessId> roots;
  std::vector<ProcessId> orphans;
  Children children;
  for (const pid_t pid : all_pids()) {
    const auto process = Process::find(pid);
    const auto lineage = process ? process->lineage() : std::nullopt;
    if (!lineage || lineage->is_zombie || pid == getpid()) continue;
    children.emplace(lineage->parent, lineage->id);
    if (command.processes.contains(lineage->id) || members.contains(lineage->id)) {
      roots.push_back(lineage->id);
    } else if (is_recent_orphan(*process, *lineage, command)) {
      orphans.push_back(lineage->id);
    }
  }
  for (const ProcessId orphan : orphans) {
    if (command.is_login || is_privileged(orphan, command.user, children)) roots.push_back(orphan);
  }
  return with_descendants(std::move(roots), children);
}

std::string program_name(const Process& process) {
  const std::string path = process.executable();
  return path.substr(path.rfind('/') + 1);
}

// Through the process's own handle, after checking its start time: a reused pid is never hit.
void send(const std::set<ProcessId>& targets, int signal) {
  for (const ProcessId id : targets) {
    if (const auto process = Process::find(id)) process->send_signal(signal);
  }
}

}  // namespace

std::optional<std::set<ProcessId>> find_remaining(const CommandProcesses& command) {
  for (const ProcessId id : command.processes) {
    if (open_pidfd(id)) return command.processes;
  }
  const bool is_only_in_cgroup = !command.cgroup.empty() && !command.is_login;
  if (is_only_in_cgroup && !cgroup::is_populated(command.cgroup)) return std::nullopt;
  if (is_only_in_cgroup) return command.processes;
  std::set<ProcessId> found = find_all(command);
  return found.empty() ? std::nullopt : std::optional(std::move(found));
}

bool is_only_sudo(const CommandProcesses& command) {
  const std::set<ProcessId> members = members_of(command.cgroup);
  return !members.empty() && std::ranges::all_of(members, [](ProcessId id) {
    const auto process = Process::find(id);
    return process && program_name(*process) == "sudo";
  });
}

std::set<ProcessId> signal_command(const CommandProcesses& command, int signal) {
  CommandProcesses known = command;
  known.processes = find_all(known);
  // Stopped processes cannot fork, so a kill first stops all until no new one turns up.
  for (int scan = 0; signal == SIGKILL && scan < kMostScans; ++scan) {
    send(known.processes, SIGSTOP);
    const size_t before = known.processes.size();
    known.processes.merge(find_all(known));
    if (known.processes.size() == before) break;
  }
  send(known.processes, signal);
  if (signal != SIGKILL) send(known.processes, SIGCONT);  // a suspended job gets to clean up too
  if (signal == SIGKILL && !command.cgroup.empty()) cgroup::kill(command.cgroup);
  return known.processes;
}

std::set<ProcessId> kill_frozen_command(const CommandProcesses& command) {
  std::set<ProcessId> all = find_all(command);
  for (const ProcessId id : all) {
    if (const auto process = Process::find(id))
      process->send_signal(program_name(*process) == "sudo" && !command.is_edit ? SIGTERM
                                                                                : SIGKILL);
  }
  return all;
}

Result<> gather(const CommandProcesses& command, const CommandCgroups& cgroups, ProcessId spared) {
  for (int scan = 0; scan < kMostScans; ++scan) {
    bool has_moved = false;
    for (const ProcessId id : find_all(command)) {
      const auto process = Process::find(id);
      if (id == spared || !process || !cgroups.of(*process).empty()) continue;
      if (auto moved = cgroup::add(command.cgroup, id); !moved) return moved;
      has_moved = true;
    }
    if (!has_moved) return {};
  }
  return Error{"its processes keep leaving its cgroup"};
}

std::vector<ProcessId> privileged_children(pid_t parent, std::string_view program) {
  std::vector<ProcessId> children;
  for (const pid_t pid : all_pids()) {
    const auto process = Process::find(pid);
    const auto lineage = process ? process->lineage() : std::nullopt;
    if (lineage && lineage->parent == parent && process->effective_uid() == 0 &&
        program_name(*process) == program)
      children.push_back(lineage->id);
  }
  return children;
}

}  // namespace rbac::daemon
