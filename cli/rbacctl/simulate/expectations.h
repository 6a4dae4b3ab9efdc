#pragma once

#include "cli/rbacctl/simulate/script.h"
#include "common/logic/engine/engine.h"

namespace rbac::ctl {

// An error says what was expected and what was found. `event` is the latest event, and `result` its
// result.
Result<> verify(const Expectation& expectation, const Script& script, const ScriptEvent& event,
                const Engine& engine, const std::string& result);

}  // namespace rbac::ctl
