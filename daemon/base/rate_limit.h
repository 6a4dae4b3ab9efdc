#pragma once

#include <sys/types.h>

#include <algorithm>
#include <optional>
#include <unordered_map>

#include "common/logic/terms/request_term.h"

namespace rbac::daemon {

struct Rate {
  int burst = 1;
  Uptime interval{};  // between events, once the burst is spent
};

// A token bucket for each user.
class RateLimit {
 public:
  explicit RateLimit(Rate rate) : rate_(rate) {}

  // Takes a token, and says how long to wait for it. Takes none if that is over `max_wait`.
  std::optional<Uptime> take(uid_t user, Uptime now, Uptime max_wait = {}) {
    if (full_at_.size() > prune_at_) {
      std::erase_if(full_at_, [&](const auto& entry) { return entry.second <= now; });
      prune_at_ = 2 * full_at_.size() + 64;
    }
    Uptime& full_at = full_at_[user];
    const Uptime next = std::max(full_at, now) + rate_.interval;
    const Uptime wait = std::max(next - now - rate_.burst * rate_.interval, Uptime());
    if (wait > max_wait) return std::nullopt;
    full_at = next;
    return wait;
  }

 private:
  Rate rate_;
  std::unordered_map<uid_t, Uptime> full_at_;
  size_t prune_at_ = 64;
};

}  // namespace rbac::daemon
