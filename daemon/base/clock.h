#pragma once

#include <string>

#include "common/logic/terms/request_term.h"

namespace rbac::daemon {

Uptime uptime();
Moment now();

// Rounded to the nearest second, and never negative.
Seconds time_until(Uptime moment);

// "2026-03-01T09:30:00.123Z"
std::string timestamp();

}  // namespace rbac::daemon
