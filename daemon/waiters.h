#pragma once

#include <map>
#include <string>
#include <vector>

#include "daemon/io/connection.h"
#include "daemon/sessions/tracker.h"

namespace rbac::daemon {

// Why each waiting one of these roles waits, and what to type.
std::string why_waiting(const Tracker& tracker, SessionId session, std::span<const RoleId> roles);

// A Progress, as in the interface. A role that is not requested is in neither list.
Json progress_of(const Tracker& tracker, SessionId session, std::span<const std::string> roles);

// Keeps clients that await roles up to date.
class Waiters {
 public:
  Waiters(EventLoop& loop, Tracker& tracker);

  void add(ConnectionPtr client, SessionId session, std::vector<std::string> roles);

 private:
  struct Waiter {
    ConnectionPtr client;
    std::vector<std::string> roles;
    Json last_told;
  };
  using Position = std::multimap<SessionId, Waiter>::iterator;

  void on_changes(std::span<const Change> changes);
  void update(Position first, Position last);

  const Tracker& tracker_;
  std::multimap<SessionId, Waiter> waiters_;
  Source update_all_;
};

}  // namespace rbac::daemon
