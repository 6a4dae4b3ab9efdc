#pragma once

// While NSS is down, a confirmed role may stay only if the policy's rules on who may have it are
// unchanged. Each role has a digest of those rules, to compare across a reload or a restart.

#include "common/io/solver/static_judge.h"

namespace rbac::daemon {

using RoleDigests = std::vector<uint64_t>;

// By role. Covers its name, its own and its seniors' members, and the static constraints on it.
RoleDigests digest_roles(const Policy& policy, const StaticJudge& judge);

// The digests of a policy that live roles were judged by.
class DigestSet {
 public:
  explicit DigestSet(RoleDigests digests);
  // Those for the saved state; none if they are not known.
  static DigestSet read_saved();

  bool contains(uint64_t digest) const;
  void save() const;

 private:
  RoleDigests sorted_;
  std::string text_;  // made early, since save() runs while calls wait
};

}  // namespace rbac::daemon
