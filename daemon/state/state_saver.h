#pragma once

#include "daemon/commands/commands.h"
#include "daemon/state/records.h"

namespace rbac::daemon {

// Keeps the state file up to date: each event is in it before anyone has a reply.
class StateSaver {
 public:
  StateSaver(EventLoop& loop, LiveRoles& live_roles, Commands& commands);

  // What the last daemon saved. Nothing is written until PolicyChanges has restored it.
  SavedState recover() const;

 private:
  struct File {
    Fd descriptor;
    size_t length = 0;
    uint64_t checksum = 0;
  };

  void on_event(const Event& event);
  void on_command_changed(CommandId id);
  Result<> add_lines(File& file, std::string_view lines) const;
  void append(const Json& changes);
  void rewrite();
  void on_write_error(const Error& error);

  EventLoop& loop_;
  const LiveRoles& live_roles_;
  const Commands& commands_;
  std::string boot_id_;
  File file_;   // none while saving fails
  File draft_;  // its successor, during a rewrite
  SessionId next_to_copy_ = 0;
  size_t rewrite_at_ = 0;
  bool failing_ = false;
  EventSource rewrite_soon_;
  EventSource next_slice_;
};

}  // namespace rbac::daemon
