#pragma once

#include "daemon/commands/commands.h"
#include "daemon/fleet/membership.h"

namespace rbac::daemon {

// Keeps this host's commands under fleet roles in one key of etcd, and tells Commands of the other
// hosts'. Only a command's own host ever decides anything about it.
class SharedCommands {
 public:
  SharedCommands(EventLoop& loop, Etcd& etcd, const Membership& membership,
                 const LiveRoles& live_roles, Commands& commands);

  void sync_soon() { timer_.fire_in({}); }

 private:
  void read();
  void write();

  Etcd& etcd_;
  const Membership& membership_;
  const LiveRoles& live_roles_;
  Commands& commands_;
  std::map<std::string, Revision> read_at_;                  // by host
  std::optional<std::pair<Revision, std::string>> written_;  // since which joining, and what
  bool is_writing_ = false;
  EventSource timer_;
};

}  // namespace rbac::daemon
