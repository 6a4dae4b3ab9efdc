#pragma once

// Who could complete whose team.

#include <nlohmann/json_fwd.hpp>

#include "daemon/roles/live_roles.h"

namespace rbac::daemon {

struct PartnerCall {
  std::string user;  // who waits
  std::string role;
  std::string reason;
  std::string constraint;
  std::string command;  // for the partner to type
  std::string host;     // where they wait, in a fleet

  std::string message() const;
  nlohmann::json to_json() const;
};

// A request that waits, on this host or another.
struct Wait {
  fleet::Name name;
  std::string reason;
  std::vector<Shortfall> shortfalls;
};

// Nothing if it no longer waits.
std::optional<Wait> find_wait(const LiveRoles& live_roles, const fleet::Name& name);

// What `helper` could type for it, if anything.
std::optional<PartnerCall> find_call(const LiveRoles& live_roles, const Wait& wait,
                                     const Session& helper, const Eligibility& eligibility);

// The same for the oldest requests that wait.
std::vector<PartnerCall> calls_for(const LiveRoles& live_roles, const Session& helper,
                                   const Eligibility& eligibility);

}  // namespace rbac::daemon
