#pragma once

#include <memory>
#include <string_view>

#include "common/logic/engine/engine.h"

#define PROMISE(condition) \
  ((condition) ? void() : ::rbac::fuzz::broken_promise(#condition, __FILE__, __LINE__))

namespace rbac::fuzz {

[[noreturn]] void broken_promise(const char* condition, const char* file, int line);

// Not empty, and safe on a terminal as it is.
bool is_one_clean_line(std::string_view text);

// stage.toml: every kind of dynamic constraint and every term.
const std::shared_ptr<const Policy>& stage();

// The active roles of an engine on that policy keep max_holders and, where they are few enough for
// the naive model, every dynamic constraint.
void check_safety(const Snapshot& snapshot);

}  // namespace rbac::fuzz
