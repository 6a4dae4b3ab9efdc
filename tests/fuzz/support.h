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

// The policy in stage.toml, which has every kind of dynamic constraint and every term.
const std::shared_ptr<const Policy>& test_policy();

// Checks that the active roles of an engine on that policy satisfy max_holders and `consent`. If
// they are few enough for the naive model, also checks every dynamic constraint, with all the
// names.
void check_safety(const Snapshot& snapshot);

}  // namespace rbac::fuzz
