#pragma once

// Finds the users who could be a waiting request's partner, and the message for them.

#include <nlohmann/json_fwd.hpp>

#include "daemon/roles/live_roles.h"

namespace rbac::daemon {

struct PartnerCall {
  std::string user;  // who waits
  std::string role;
  std::string reason;
  std::string constraint;
  std::string command;      // for the partner to type
  std::string host;         // where they wait, in a fleet
  bool asks_again = false;  // the reader has agreed to an earlier request

  std::string message() const;
  nlohmann::json to_json() const;
};

// A request that waits, or whose proposal does, on this host or another.
struct WaitingRequest {
  fleet::Name name;
  std::string reason;
  std::vector<Shortfall> shortfalls;
  std::vector<Consent> with;
  Version version = 0;  // the one that needs a partner's consent
};

// Nothing if it no longer waits.
std::optional<WaitingRequest> find_waiting(const LiveRoles& live_roles, const fleet::Name& name);

// What `candidate` could type to become its partner, if anything.
std::optional<PartnerCall> find_call(const LiveRoles& live_roles, const WaitingRequest& wait,
                                     const Session& candidate, const Eligibility& eligibility);

// The same for the oldest requests that wait.
std::vector<PartnerCall> calls_for(const LiveRoles& live_roles, const Session& candidate,
                                   const Eligibility& eligibility);

}  // namespace rbac::daemon
