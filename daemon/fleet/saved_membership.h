#pragma once

#include "common/logic/fleet/fingerprint.h"
#include "common/logic/terms/request_term.h"
#include "daemon/fleet/etcd.h"

namespace rbac::daemon {

// What lets the next daemon on this host carry on the same membership. It lives under /run.
struct SavedMembership {
  std::string token;  // tells this host's key from that of another with the same name
  LeaseId lease = 0;
  Revision joined = 0;  // when the host's key was made; 0: it has none
  fleet::Fingerprint fingerprint;
  Uptime valid_until{};
  Revision last_order = 0;  // 0: it has never seen the fleet
};

// A new one if there is none for this host and prefix, or it cannot be read.
SavedMembership load_membership(const FleetConfig& config);
void save_membership(const FleetConfig& config, const SavedMembership& saved);

}  // namespace rbac::daemon
