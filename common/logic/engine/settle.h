#pragma once

// Keeps the three promises after requests have come and gone.

#include <set>
#include <span>

#include "common/logic/engine/claim_index.h"

namespace rbac {

// The work limit of one event.
inline constexpr int64_t kStepsPerEvent = 1'000'000;

// First sends back to waiting what is no longer legal, then activates all that can be.
// `fresh` are the claims that the event added. `cut_short` holds the ledgers whose last search
// met the work limit, and is brought up to date.
void settle(ClaimIndex& claim_index, std::span<Claim* const> fresh, WorkBudget budget,
            std::set<DcdStateId>& cut_short);

}  // namespace rbac
