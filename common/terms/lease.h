#pragma once

#include <chrono>
#include <optional>
#include <string>

#include "common/policy/hours.h"

namespace rbac {

// Time since boot, suspend included. No one can set it, so lengths of time are measured on it.
using Uptime = std::chrono::milliseconds;

struct Moment {
  Uptime uptime{};
  TimeOfWeek local{};
};

// What a user adds to a request.
struct Wish {
  std::optional<Seconds> duration;
  std::string reason;
};

// The terms of one request as they stand.
struct Lease {
  uint64_t age = 0;  // lower is older
  std::string reason;
  std::optional<Seconds> limit;
  std::optional<Uptime> started;  // when it first became active, or was last extended
  std::optional<Uptime> waiting_since;
  std::optional<Uptime> hours_end;  // as the wall clock last promised
  bool warned = false;

  std::optional<Uptime> expires() const {
    return limit && started ? std::optional(*started + *limit) : std::nullopt;
  }
  // The earlier of that and the end of its hours.
  std::optional<Uptime> ends() const {
    return !hours_end || (expires() && *expires() < *hours_end) ? expires() : hours_end;
  }
};

}  // namespace rbac
