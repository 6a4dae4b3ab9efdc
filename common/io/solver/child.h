#pragma once

#include <chrono>
#include <string>
#include <string_view>
#include <vector>

#include "common/data/base/result.h"

namespace rbac {

// The files that the child reads and writes. They are in memory and vanish with it.
inline constexpr const char* kChildInput = "/proc/self/fd/3";
inline constexpr const char* kChildOutput = "/proc/self/fd/4";

// Runs a program, named by its full path, and gives what it wrote to kChildOutput. It inherits no
// environment, descriptor or signal setting, and is killed at the timeout. Safe in threads.
Result<std::string> run_child(std::vector<std::string> words, std::string_view input,
                              std::chrono::milliseconds timeout);

}  // namespace rbac
