#pragma once

// Checks a recorded history of real daemons against the naive model. docs/reference/state.md lists
// the events.

#include <memory>
#include <nlohmann/json.hpp>
#include <stdexcept>

#include "tests/model/possible_state.h"

namespace rbac::model {

// No correct daemon could have done this. A malformed event throws some other std::exception.
struct Violation : std::runtime_error {
  using std::runtime_error::runtime_error;
};

class History {
 public:
  void add(const nlohmann::json& event);

 private:
  uint64_t events_ = 0;
  std::vector<PossibleState> states_{{.policy = std::make_shared<Definitions>()}};
};

}  // namespace rbac::model
