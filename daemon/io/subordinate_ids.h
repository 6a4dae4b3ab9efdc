#pragma once

#include <sys/types.h>

#include <map>
#include <optional>

#include "common/logic/terms/request_term.h"

namespace rbac::daemon {

// The ranges in /etc/subuid. Whoever runs rootless containers can connect under any uid of
// theirs, so a range must count as one user against the limits.
class SubordinateIds {
 public:
  // The first uid of the range that holds this one; outside all ranges, the uid itself.
  uid_t quota_uid_of(uid_t uid);

 private:
  void refresh();

  std::map<uid_t, uint64_t> counts_;  // by first uid
  std::optional<Uptime> checked_at_;
  timespec changed_at_{};
};

}  // namespace rbac::daemon
