#pragma once

#include <functional>
#include <map>

#include "daemon/audit/audit_entry.h"
#include "daemon/commands/command.h"
#include "daemon/io/event_loop.h"

namespace rbac::daemon {

// A command on another host of the fleet.
struct RemoteCommand {
  std::string host;
  CommandId id = 0;
  std::string user;
  std::vector<std::string> held_roles;
  std::vector<Partner> partners;
  uint64_t ended_serial = 0;  // 0 while it has not ended
  Json description;
};

// The privileged commands of this host, and for a while those that have ended. It acts on no
// process: Enforcer does.
class Commands {
 public:
  // It gets the id of a command that has changed, or 0 if partners or other hosts' commands may
  // have.
  using Listener = std::function<void(CommandId)>;

  Commands(EventLoop& loop, LiveRoles& live_roles);

  void listen(Listener listener) { listeners_.push_back(std::move(listener)); }
  void restore(SavedCommands saved);

  const std::map<CommandId, Command>& all() const { return commands_; }
  const std::vector<RemoteCommand>& elsewhere() const { return elsewhere_; }
  CommandId last_id() const { return last_id_; }
  uint64_t serial() const { return serial_; }  // it grows with each change

  // These find none that has ended.
  Command* find(CommandId id);
  Command* of_gate(ProcessId gate);
  std::vector<CommandId> of_session(SessionId session) const;

  // Gives it its id. The caller must then call changed().
  Command& add(Command command);
  void bind(Command& command, std::vector<BindingRole> roles) const;
  void changed(CommandId id);
  void set_ended(Command& command, std::string note);
  void set_elsewhere(std::vector<RemoteCommand> commands);

  // The active roles of the session, with their juniors, that bind its commands.
  std::vector<BindingRole> binding_roles(SessionId session) const;
  bool has_session(const Command& command) const;
  // Active itself or through a senior; else waiting likewise; else absent.
  State state_of(const Command& command, const std::string& role) const;
  // Other users only: those for the one role, or for any of the command's.
  std::vector<Partner> partners_of(const Command& command, const BindingRole& role) const;
  std::vector<Partner> partners_of(const Command& command) const;
  std::set<std::string> approvers_of(const Command& command) const;
  std::vector<std::string> awaited_by(const Command& command) const;
  // Whether it is in this session, on this host, that one of these partners has his role.
  bool is_partners_session(std::span<const Partner> partners, const Session& session) const;

  Json describe(const Command& command) const;  // a Command, as in the interface
  AuditEntry entry_for(const Command& command, const char* event, const std::string& what) const;

 private:
  void forget_ended();

  const LiveRoles& live_roles_;
  std::map<CommandId, Command> commands_;
  std::vector<RemoteCommand> elsewhere_;
  CommandId last_id_ = 0;
  uint64_t serial_ = 0;
  SessionId closed_ = 0;  // during the event that closes it, the registry still has it
  std::vector<Listener> listeners_;
  EventSource forget_soon_;
};

// "command 7 (`/usr/bin/id -u`)", with a long one cut short.
std::string command_label(const Command& command);

// For a partner who does not attend.
std::string call_for_approval(const std::string& user, CommandId id);

}  // namespace rbac::daemon
