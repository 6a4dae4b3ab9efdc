#pragma once

#include "cli/rbacctl/simulate_script.h"
#include "common/engine/engine.h"

namespace rbac::ctl {

// An error says what was expected and what is so. `result` is that of the last event.
Result<> verify(const Expectation& expectation, const Script& script, const Engine& engine,
                const std::string& result);

}  // namespace rbac::ctl
