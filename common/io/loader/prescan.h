#pragma once

#include <string_view>

#include "common/io/loader/faults.h"

namespace rbac::loader {

// Counted over all of a policy's files.
struct SyntaxCounts {
  size_t values = 0;
  size_t tables = 0;
  size_t key_dots = 0;
};

// Whether toml++ may be given this text; if not, adds a fault. toml++ 3.3 recurses on each part
// of a key, searches a list for each dotted key, and has assertions that a malformed header, list
// or date can trip.
bool prescan(std::string_view text, uint32_t file, SyntaxCounts& counts, Faults& faults);

}  // namespace rbac::loader
