#pragma once

#include "common/data/base/result.h"

namespace rbac::daemon {

// Gives up, for good, the capabilities that neither the daemon nor a PAM stack needs.
// Capabilities belong to a thread, so call it before any other starts.
Result<> drop_privilege();

}  // namespace rbac::daemon
