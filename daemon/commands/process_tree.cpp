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
                      const CommandProcesses& commands) {
  if (commands.audit_id == kUnset || lineage.id.started < commands.since ||
      process.audit_session() != commands.audit_id) {
    return false;
  }
  const auto parent = process.parent();
  return parent && parent->audit_session() != commands.audit_id;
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

std::set<ProcessId> find_all(const CommandProcesses& commands) {
  std::vector<ProcessId> roots;
  std::vector<ProcessId> orphans;
  Children children;
  for (const pid_t pid : all_pids()) {
    const auto process = Process::find(pid);
    const auto lineage = process ? process->lineage() : std::nullopt;
    if (!lineage || pid == getpid()) continue;
    children.emplace(lineage->parent, lineage->id);
    if (commands.processes.contains(lineage->id)) {
      roots.push_back(lineage->id);
    } else if (is_recent_orphan(*process, *lineage, commands)) {
      orphans.push_back(lineage->id);
    }
  }
  for (const ProcessId orphan : orphans) {
    if (is_privileged(orphan, commands.user, children)) roots.push_back(orphan);
  }
  return with_descendants(std::move(roots), children);
}

// Through the process's own handle, after checking its start time: a reused pid is never hit.
void send(const std::set<ProcessId>& targets, int signal) {
  for (const ProcessId id : targets) {
    if (const auto process = Process::find(id)) process->send_signal(signal);
  }
}

}  // namespace

std::set<ProcessId> signal_commands(const CommandProcesses& commands, int signal) {
  CommandProcesses known = commands;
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
  return known.processes;
}

}  // namespace rbac::daemon
