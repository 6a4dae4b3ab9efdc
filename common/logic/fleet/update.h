#pragma once

// Computes one host's next change to the roster. It does no I/O: the caller stores the result in an
// etcd transaction.

#include <functional>
#include <map>

#include "common/logic/fleet/view.h"

namespace rbac::fleet {

// etcd takes 1.5 MiB in one transaction.
inline constexpr size_t kLargestRoster = size_t{1} << 20;
inline constexpr size_t kRequestsPerUser = 256;

// Requests of one session, to be admitted or refused together.
using Batch = std::vector<Entry>;

struct HostState {
  std::string host;
  std::map<std::string, uint64_t> members;  // the hosts that are alive, and when each joined
  std::vector<Batch> wanted;                // all that this host has or asks for, oldest first
  // Runs the step that admits a request, so that its cost can be counted against the user.
  std::function<void(const Name&, const std::function<void()>& step)> meter =
      [](const Name&, const std::function<void()>& step) { step(); };
};

struct RosterUpdate {
  Roster roster;
  std::map<Name, Objection> refused;
};

// Removes the entries of dead hosts and those that this host no longer wants, admits its new
// requests, and decides which are active. Nothing if the roster needs no change.
std::optional<RosterUpdate> update_roster(const View& view, const HostState& host_state);

// For a host that cannot judge the roster: takes its entries out, and leaves nothing active.
std::optional<RosterUpdate> withdraw(const Roster& roster, const std::string& host);

}  // namespace rbac::fleet
