#pragma once

// When each request must end by its time limit or by wait_timeout. A history does not show every
// moment at which a role was active, so each starting point is a range.

#include "tests/model/possible_state.h"

namespace rbac::model {

std::optional<Seconds> limit_for(const Definitions& policy, const std::string& role,
                                 std::optional<Seconds> asked);

// Starts and stops the requests' clocks, by what is known to be active now.
void note_clocks(PossibleState& state);

// The states that may follow once the overdue requests have ended, under `policy`'s limits.
std::vector<PossibleState> without_overdue(PossibleState state, const Definitions& policy);

// In a running daemon, a proposal takes over from agreed terms that have run out.
void accept_overdue_proposals(PossibleState& state);

}  // namespace rbac::model
