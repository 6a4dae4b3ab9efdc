#pragma once

// While NSS is down, a confirmed role may stay only if the policy's rules on who may have it are
// unchanged. Each role has a digest of those rules, to compare across a reload or a restart.

#include "common/io/solver/static_judge.h"

namespace rbac::daemon {

using RoleDigests = std::vector<uint64_t>;

// By role. Covers its name, its own and its seniors' members, and the static constraints on it.
RoleDigests digest_roles(const Policy& policy, const StaticJudge& judge);

// Those of the policy that the saved state was last judged by; none if that is not known.
RoleDigests read_saved_digests();
void save_digests(const RoleDigests& digests);

}  // namespace rbac::daemon
