#pragma once

#include <map>
#include <set>
#include <string>
#include <vector>

#include "daemon/io/connection.h"
#include "daemon/roles/live_roles.h"

namespace rbac::daemon {

// Keeps clients that await roles up to date.
class Waiters {
 public:
  Waiters(EventLoop& loop, LiveRoles& live_roles);

  void add(ConnectionPtr client, SessionId session, std::vector<std::string> roles);
  bool awaits(SessionId session, const std::string& role) const;

 private:
  struct Waiter {
    ConnectionPtr client;
    std::vector<std::string> roles;
    Json last_told;
  };
  using Position = std::multimap<SessionId, Waiter>::iterator;

  void on_event(const Event& event);
  void update(std::pair<Position, Position> range);

  const LiveRoles& live_roles_;
  std::multimap<SessionId, Waiter> waiters_;
  std::set<SessionId> touched_;
  EventSource update_touched_;
  EventSource update_all_;
};

}  // namespace rbac::daemon
