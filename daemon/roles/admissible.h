#pragma once

#include "daemon/roles/partner_tracker.h"

namespace rbac::daemon {

// Why a user may no longer hold a role, if they may not.
using RequestCheck = std::function<std::optional<Ending>(const std::string& user, RoleId role)>;

// What of `saved` is worth restoring under the policy: not what is in `endings`, to which it adds
// what fails the check or is overdue. It uses nothing else, so any thread may run it.
SavedActivations keep_admissible(const Policy& policy, const SavedActivations& saved,
                                 const RequestCheck& check, Moment moment,
                                 std::map<NamedRequest, Ending>& endings);

}  // namespace rbac::daemon
