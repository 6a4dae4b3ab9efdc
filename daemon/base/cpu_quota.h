#pragma once

#include <sys/types.h>

#include <chrono>
#include <optional>
#include <unordered_map>

#include "common/logic/terms/request_term.h"

namespace rbac::daemon {

// Processor time that each user's long steps have taken. A step cannot be interrupted, so fair
// turns do not shield others from a costly search; only keeping such steps rare does.
class CpuQuota {
 public:
  // Charges the step that it outlives. Root is not charged, and a step within a step only once.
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

  std::unordered_map<uid_t, Uptime> repaid_at_;
  bool metering_ = false;
};

}  // namespace rbac::daemon
