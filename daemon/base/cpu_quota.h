#pragma once

#include <sys/types.h>

#include <chrono>
#include <optional>
#include <unordered_map>

#include "common/logic/terms/request_term.h"

namespace rbac::daemon {

// Limits the processor time that each user's long steps take. A step cannot be interrupted, so fair
// scheduling alone does not protect other users from a slow search. This keeps such steps rare.
class CpuQuota {
 public:
  // Adds the time until its destruction to the user's usage. Root is exempt, and a nested Meter
  // adds nothing.
  class Meter {
   public:
    Meter(CpuQuota& cpu_quota, uid_t user);
    ~Meter();
    Meter(const Meter&) = delete;
    Meter& operator=(const Meter&) = delete;

   private:
    CpuQuota& cpu_quota_;
    uid_t user_;
    std::optional<std::chrono::nanoseconds> started_;
  };

  // How long until the user may start more such work.
  Uptime wait(uid_t user) const;

 private:
  void add_usage(uid_t user, std::chrono::nanoseconds step);

  std::unordered_map<uid_t, Uptime> full_at_;
  bool metering_ = false;
};

}  // namespace rbac::daemon
