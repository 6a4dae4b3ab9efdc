#pragma once

#include <stdexcept>
#include <string>

namespace rbac::model {

// No correct daemon could have done this. A malformed event throws some other std::exception.
struct Violation : std::runtime_error {
  using std::runtime_error::runtime_error;
};

inline void require(bool holds, const std::string& otherwise) {
  if (!holds) throw Violation(otherwise);
}

}  // namespace rbac::model
