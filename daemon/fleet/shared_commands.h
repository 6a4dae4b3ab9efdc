#pragma once

#include "daemon/base/byte_quota.h"
#include "daemon/commands/commands.h"
#include "daemon/fleet/membership.h"

namespace rbac::daemon {

bool is_under_fleet_role(const Policy& policy, const Command& command);

// Keeps each of this host's commands under fleet roles in a key of etcd, and tells Commands of the
// other hosts'. Only a command's own host ever decides anything about it.
class SharedCommands {
 public:
  SharedCommands(EventLoop& loop, Etcd& etcd, const Membership& membership,
                 const LiveRoles& live_roles, Commands& commands, ByteQuota& bytes_stored);

  void read();
  void write_soon();
  bool has_own() const { return has_own_; }  // in etcd, or to be put there

 private:
  std::map<std::string, const Command*> commands_to_share() const;
  void write();

  Etcd& etcd_;
  const Membership& membership_;
  const LiveRoles& live_roles_;
  Commands& commands_;
  ByteQuota& bytes_stored_;
  const std::string own_folder_;
  std::map<std::string, Revision> read_at_;   // by key
  std::pair<Revision, Revision> written_at_;  // since which joining, and when
  bool has_own_ = false;
  bool is_writing_ = false;
  EventSource timer_;
};

}  // namespace rbac::daemon
