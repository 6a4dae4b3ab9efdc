#pragma once

#include <chrono>
#include <string>
#include <string_view>

#include "common/data/base/result.h"

namespace rbac {

using Seconds = std::chrono::seconds;

inline constexpr Seconds kLongestDuration = std::chrono::days(366);

// "90s", "30m", "1h30m", "2d": each unit at most once, largest first. Zero is allowed.
Result<Seconds> parse_duration(std::string_view text);
std::string format_duration(Seconds duration);

}  // namespace rbac
