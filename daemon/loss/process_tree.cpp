#include "daemon/loss/process_tree.h"

#include <unistd.h>

#include <csignal>
#include <map>

namespace rbac::daemon {
namespace {

constexpr int kMostSweeps = 16;

bool is_privileged_orphan(const Process& process, const Lineage& lineage,
                          const Commands& commands) {
  if (commands.audit_id == kUnset || lineage.id.started < commands.since ||
      process.audit_session() != commands.audit_id) {
    return false;
  }
  const auto parent = process.parent();
  return parent && parent->audit_session() != commands.audit_id &&
         process.real_uid().value_or(commands.user) != commands.user;
}

std::set<ProcessId> find_all(const Commands& commands) {
  std::vector<ProcessId> pending;
  std::multimap<pid_t, ProcessId> children;
  for (const pid_t pid : all_pids()) {
    const auto process = Process::find(pid);
    const auto lineage = process ? process->lineage() : std::nullopt;
    if (!lineage || pid == getpid()) continue;
    children.emplace(lineage->parent, lineage->id);
    if (commands.processes.contains(lineage->id) ||
        is_privileged_orphan(*process, *lineage, commands)) {
      pending.push_back(lineage->id);
    }
  }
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

// Through the process's own handle, after checking its start time: a reused pid is never hit.
void send(const std::set<ProcessId>& targets, int signal) {
  for (const ProcessId id : targets) {
    if (const auto process = Process::find(id)) process->send_signal(signal);
  }
}

}  // namespace

std::set<ProcessId> signal_commands(const Commands& commands, int signal) {
  Commands known = commands;
  known.processes = find_all(known);
  // Stopped processes cannot fork, so a kill first stops all until no new one turns up.
  for (int sweep = 0; signal == SIGKILL && sweep < kMostSweeps; ++sweep) {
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
