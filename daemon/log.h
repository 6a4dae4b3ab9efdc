#pragma once

#include <nlohmann/json_fwd.hpp>
#include <string>

namespace rbac::daemon {

// As in syslog.
enum class Priority { kAlert = 1, kError = 3, kWarning = 4, kNotice = 5, kInfo = 6 };

// One JSON line on standard error.
void log(Priority priority, const std::string& event, const std::string& message);
void log(Priority priority, const std::string& event, const std::string& message,
         nlohmann::json fields);

}  // namespace rbac::daemon
