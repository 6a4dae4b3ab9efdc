#pragma once

#include <vector>

#include "common/logic/engine/claim_index.h"

namespace rbac {

// Narrows down the `candidates` for a violated dcd. Every set of them that makes it legal includes
// one of those returned, so a search need branch on no others.
std::vector<Claim*> useful_claims(const DcdState& dcd, const DcdState::Verdict& verdict,
                                  std::vector<Claim*> candidates);

}  // namespace rbac
