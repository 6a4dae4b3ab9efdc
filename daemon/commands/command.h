#pragma once

#include "daemon/commands/process_tree.h"
#include "daemon/roles/event.h"

namespace rbac::daemon {

using CommandId = uint64_t;

// A role whose terms bind a command. It keeps them, in case a reload takes the role away.
struct BindingRole {
  std::string name;
  OnLoss on_loss = OnLoss::kKeep;
  Seconds grace{};
  std::optional<Uptime> due;  // the end of its grace, while the role is lost
  bool needs_approval = false;
};

// A privileged command: what a gate, or an activate= line, has let in under a binding role.
struct Command {
  enum class Stage : uint8_t {
    kAdmitted,  // sudo has yet to ask its approval plugin
    kPending,
    kRunning,
    kEnded,
  };

  CommandId id = 0;
  SessionId session = 0;
  std::string user;
  std::vector<BindingRole> roles;
  std::set<std::string> held_roles;  // as requested: the binding roles, or their seniors
  ProcessId gate;                    // sudo, su or the like
  bool is_intercepted = false;  // it runs inside another, and has no gate or processes of its own
  CommandProcesses processes;
  Stage stage = Stage::kAdmitted;

  // Quoted as for a shell.
  std::string text;
  std::string run_as;
  std::string folder;
  std::string options;

  std::set<std::string> approved_by;
  bool has_output_file = false;
  bool observed = false;
  std::string recording;

  std::string paused_by;    // who, and why; empty unless someone has paused it
  std::string acted_on_by;  // while someone's word is carried out, for the audit trail
  bool is_frozen = false;
  bool is_ending = false;         // it cannot be saved any more
  std::optional<Uptime> kill_at;  // once it has been sent SIGTERM
  std::string note;               // why it is paused, or how it ended

  // Once it has ended.
  bool had_started = false;
  std::vector<Partner> last_partners;
  uint64_t ended_serial = 0;
  Uptime ended_at{};
  uint64_t discarded_output = 0;  // how much its output file had, if that is gone

  uid_t uid() const { return processes.user; }
  bool has_ended() const { return stage == Stage::kEnded; }
};

struct SavedCommands {
  std::map<CommandId, Command> commands;
  CommandId last_id = 0;
};

}  // namespace rbac::daemon
