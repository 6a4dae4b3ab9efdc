#pragma once

#include <chrono>
#include <mutex>

#include "common/io/population/population.h"
#include "common/logic/assignment/verdict.h"
#include "common/logic/engine/engine.h"

namespace rbac {

// One static constraint, and what is remembered of it between requests. Thread-safe.
class StaticConstraint {
 public:
  using Status = assignment::Status;
  using UserStatus = Result<Status, Doubt>;  // the doubt names no role

  struct Options {
    bool has_groups = false;
    bool denies_unknown_groups = true;
  };

  // Of users with the same roles, those who come first get the teams: all whom the policy and the
  // groups list, by name (0), and then the others in the order in which they first asked.
  using Rank = std::pair<uint64_t, std::string>;
  // Barred users are the last of their class, so it is enough to keep the rank of the first.
  using FirstBarred = std::map<RoleMask, std::pair<Rank, Status>>;

  // The result for all users, worked out once in each StaticJudge::Round.
  struct RoundCache {
    std::mutex mutex;
    bool is_known = false;
    std::optional<Doubt> doubt;
    Population listed;
    std::map<std::string, uint64_t> unlisted;  // counted though no group lists them, with ranks
    FirstBarred first_barred;
  };

  // The policy and the solver must outlive this.
  StaticConstraint(const Policy& policy, ConstraintId id, const assignment::Solver& solver,
                   Options options);

  UserStatus judge_user(const MemberLookup& lookup, RoundCache& cache, const UserRoles& user);

  // Counts the user from now on, if NSS confirms their roles, though no group may list them.
  void expect(const std::string& user);

  // Empty if the constraint is satisfied.
  std::string describe_violation(const assignment::Assignees& assignees,
                                 const Population& population);

 private:
  RoleMask mask_of(std::span<const RoleId> assigned) const;
  RoleMask mask_in(const Population& population, const std::string& user) const;
  std::optional<Doubt> doubt_about(const UserRoles& user, RoleMask mask) const;
  std::optional<Doubt> doubt_about(const Population& population) const;
  void judge_all(const MemberLookup& lookup, RoundCache& cache, const UserRoles& requester);
  assignment::ClassVerdict judge(const assignment::Assignees& assignees);
  void cache_result(const assignment::ClassVerdict& verdict, const FirstBarred& first_barred,
                    const Population& population);

  const Policy& policy_;
  const ConstraintId id_;
  const assignment::Solver& solver_;
  const Options options_;
  const ConstraintRule rule_;

  std::mutex mutex_;
  // The cached result for a constraint without groups or aliases, which only a reload changes.
  std::optional<FirstBarred> by_names_alone_;
  std::map<std::string, uint64_t> expected_;  // with their ranks
  uint64_t last_rank_ = 0;

  std::mutex solving_;
  MaskCounts classes_;
  assignment::ClassVerdict verdict_;  // on classes_
  std::chrono::steady_clock::time_point retry_at_;
};

}  // namespace rbac
