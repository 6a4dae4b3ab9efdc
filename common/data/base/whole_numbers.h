#pragma once

#include <algorithm>

namespace rbac {

// For JSON that rbacd stored. The library converts any other number to an integer with a cast,
// which is undefined if it does not fit. Deep nesting is refused too, since a copy would recurse.
template <typename Json>
bool has_only_whole_numbers(const Json& value, int levels = 12) {
  if (!value.is_structured()) return !value.is_number_float();
  return levels > 0 && std::all_of(value.begin(), value.end(), [&](const Json& part) {
           return has_only_whole_numbers(part, levels - 1);
         });
}

}  // namespace rbac
