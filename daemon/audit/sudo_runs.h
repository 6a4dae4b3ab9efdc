#pragma once

#include <map>
#include <optional>
#include <set>

#include "daemon/audit/audit.h"
#include "daemon/audit/command_text.h"

namespace rbac::daemon {

// One run of sudo asks about many roles, and may pass PAM gates too, but makes one entry.
struct SudoRun {
  CommandText command;
  const Connection* plugin = nullptr;  // while the group plugin is connected
  std::optional<AuditEntry> denial;    // deferred, since a later question may be granted
  std::optional<AuditEntry> defaults;  // written only if the run has no other entry
  std::set<std::string> logged;        // the grants that the run's entry names
  bool is_counted = false;             // against the user's limits::kArgumentBytes
};

class SudoRuns {
 public:
  SudoRuns(EventLoop& loop, Audit& audit);

  // The run that a question belongs to. Null if the process is gone.
  SudoRun* of_plugin(Connection& plugin);
  SudoRun* of_pam_gate(const Process& sudo, const CommandText& command);

 private:
  SudoRun& start(ProcessId sudo, CommandText command);
  void write_deferred(SudoRun& run);

  Audit& audit_;
  std::map<ProcessId, SudoRun> runs_;
  size_t prune_at_ = 16;
  EventSource at_exit_;
};

}  // namespace rbac::daemon
