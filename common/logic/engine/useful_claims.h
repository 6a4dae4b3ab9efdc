#pragma once

#include <vector>

#include "common/logic/engine/claim_index.h"

namespace rbac {

// Narrows the waiting claims that could join a ledger in breach. Every way to mend the breach out
// of `offers` uses one of those returned, so a search need branch on no others.
std::vector<Claim*> remedies(const DcdState& dcd, const DcdState::Verdict& verdict,
                             std::vector<Claim*> offers);

}  // namespace rbac
