#pragma once

// Who could complete whose team.

#include <nlohmann/json_fwd.hpp>

#include "daemon/sessions/tracker.h"

namespace rbac::daemon {

struct PartnerCall {
  std::string user;  // who waits
  std::string role;
  std::string reason;
  std::string constraint;
  std::string command;  // for the partner to type

  std::string message() const;
  nlohmann::json to_json() const;
};

// What `helper` could type for the waiting request, if anything. `shortfalls` are that request's.
std::optional<PartnerCall> find_call(const Tracker& tracker, Request waiting,
                                     std::span<const Shortfall> shortfalls, const Session& helper,
                                     const Standing& standing);

// The same for the oldest requests that wait.
std::vector<PartnerCall> calls_for(const Tracker& tracker, const Session& helper,
                                   const Standing& standing);

}  // namespace rbac::daemon
