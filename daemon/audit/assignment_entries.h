#pragma once

#include "daemon/audit/audit.h"

namespace rbac::daemon {

// One entry for each user and role whose assignment a reload has added, changed or removed.
std::vector<AuditEntry> entries_for_edited_assignments(const Policy& before, const Policy& after,
                                                       const std::string& by);

// One entry for each assignment that has begun or lapsed between the policy's time and this one.
void log_passed_dates(Audit& audit, const Policy& policy, WallTime time);

}  // namespace rbac::daemon
