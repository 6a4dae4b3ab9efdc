#pragma once

// Decides which claims are active after an event, under the three promises: safe, no needless wait,
// and stable. See docs/internals/engine.md.

#include <set>
#include <span>

#include "common/logic/engine/claim_index.h"

namespace rbac {

// The work limit of one event.
inline constexpr int64_t kStepsPerEvent = 1'000'000;

// First sends back to waiting what is no longer legal, then activates all that can be. `new_claims`
// are those that the event added. `cut_short` holds the dcds whose last search reached the work
// limit, and is brought up to date.
// `with_names` are further claims that must be found even past the work limit.
void settle(ClaimIndex& claim_index, std::span<Claim* const> new_claims, WorkBudget budget,
            std::set<DcdStateId>& cut_short, Claims with_names = {});

}  // namespace rbac
