#pragma once

// Who accepts whom, by the consents of their requests.

#include "common/logic/engine/claim_index.h"

namespace rbac {

// Whether the claim names no one, is the same user's, or has agreed to all of the other's requests.
bool accepts(const Claim& claim, const Claim& other);

// By their active claims.
bool accept_each_other(const Holder& one, const Holder& other);
bool all_accept_each_other(const Team& team);

ActiveClaims active_claims_of(const Holder& holder);

}  // namespace rbac
