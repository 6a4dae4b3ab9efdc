#pragma once

#include <sys/types.h>

#include <algorithm>
#include <unordered_map>

#include "daemon/base/clock.h"
#include "daemon/base/limits.h"

namespace rbac::daemon {

// A quota of bytes for each user, which refills at a fixed rate. Usage is added afterwards, when
// the size is known. A user who is then over the quota waits until enough has refilled.
class ByteQuota {
 public:
  explicit ByteQuota(limits::ByteRate rate) : rate_(rate) {}

  void add_usage(uid_t user, size_t bytes) {
    const Uptime now = uptime();
    if (full_at_.size() > prune_at_) {
      std::erase_if(full_at_, [&](const auto& entry) { return entry.second <= now; });
      prune_at_ = 2 * full_at_.size() + 64;
    }
    Uptime& full_at = full_at_[user];
    full_at = std::max(full_at, now) + time_for(bytes);
  }

  Uptime wait(uid_t user) const {
    const auto found = full_at_.find(user);
    if (found == full_at_.end()) return {};
    return std::max(found->second - uptime() - time_for(rate_.burst), Uptime());
  }

 private:
  Uptime time_for(size_t bytes) const { return Uptime(bytes * 1000 / rate_.per_second); }

  limits::ByteRate rate_;
  std::unordered_map<uid_t, Uptime> full_at_;
  size_t prune_at_ = 64;
};

}  // namespace rbac::daemon
