#pragma once

// Checks a recorded history of real daemons against the naive model. docs/reference/state.md lists
// the events.

#include <memory>
#include <nlohmann/json.hpp>

#include "tests/model/history_commands.h"
#include "tests/model/possible_state.h"
#include "tests/model/violation.h"

namespace rbac::model {

class History {
 public:
  void add(const nlohmann::json& event);

 private:
  uint64_t events_ = 0;
  CommandHistory commands_;
  std::vector<PossibleState> states_{{.policy = std::make_shared<Definitions>()}};
};

}  // namespace rbac::model
