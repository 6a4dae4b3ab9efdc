#pragma once

#include <nlohmann/json_fwd.hpp>
#include <string>

namespace rbac::daemon {

// As in syslog.
enum class Priority { kAlert = 1, kError = 3, kWarning = 4, kNotice = 5, kInfo = 6 };

// Adds time, priority, event and message to the fields, and writes them as one entry: to the
// journal if there is one, and as a JSON line to standard error unless that is the journal too.
// Returns that line.
std::string log_entry(Priority priority, const std::string& event, const std::string& message,
                      nlohmann::json& fields);
void log(Priority priority, const std::string& event, const std::string& message);

}  // namespace rbac::daemon
