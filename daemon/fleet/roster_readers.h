#pragma once

#include <deque>

#include "daemon/audit/audit.h"

namespace rbac::daemon {

// Who on this host needs the roster without having a request in it: users who could be called as
// partners, watchers, and calls that report on other hosts.
class RosterReaders {
 public:
  RosterReaders(const LiveRoles& live_roles, const Audit& audit)
      : live_roles_(live_roles), audit_(audit) {}

  bool any() const;

  // The call goes on once the roster is read, or after a second without it.
  void add_call(std::function<void()> proceed, Uptime now);
  bool has_calls() const { return !calls_.empty(); }
  std::optional<Uptime> next_deadline() const;
  void release_calls(bool has_roster, Uptime now);

 private:
  const LiveRoles& live_roles_;
  const Audit& audit_;
  std::deque<std::pair<Uptime, std::function<void()>>> calls_;  // each with its deadline
};

}  // namespace rbac::daemon
