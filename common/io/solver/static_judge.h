#pragma once

#include "common/io/solver/static_constraint.h"
#include "common/logic/engine/engine.h"

namespace rbac {

// What to make of a group that no NSS source knows.
enum class UnknownGroups : uint8_t {
  kDeny,      // it may be an outage, so constraints that depend on it cannot be judged
  kAreEmpty,  // for trying a policy on a machine that lacks its groups
};

// The static constraints of one policy, as the daemon enforces them. Thread-safe. Calls may block
// on NSS and on the solver, but only for the constraints that they need.
class StaticJudge {
 public:
  // What one request, or one round of all users, has learnt from NSS and worked out.
  class Round {
   public:
    explicit Round(const StaticJudge& judge) : lookup_(judge.members_) {}
    const MemberLookup& lookup() const { return lookup_; }

   private:
    friend class StaticJudge;
    StaticConstraint::RoundCache& cache_of(ConstraintId id) {
      const std::lock_guard lock(mutex_);
      return caches_[id];
    }

    MemberLookup lookup_;
    std::mutex mutex_;
    std::map<ConstraintId, StaticConstraint::RoundCache> caches_;
  };

  explicit StaticJudge(std::shared_ptr<const Policy> policy,
                       UnknownGroups unknown_groups = UnknownGroups::kDeny);
  StaticJudge(std::shared_ptr<const Policy> policy, UnknownGroups unknown_groups,
              assignment::Solver solver);

  // Whether a user who is assigned the roles `by_name` needs a group lookup to have this role.
  bool depends_on_groups(RoleId role, std::span<const RoleId> by_name) const;
  // The static constraints that the role is or reaches a role of, whatever their `hierarchy` says.
  std::vector<ConstraintId> constraints_on(RoleId role) const;

  // Fills in the constraints on `wanted` that bar this user, sorted, and the doubts about `wanted`.
  // An undecided constraint bars everyone who is not known to satisfy it.
  Eligibility eligibility_of(Round& round, const UserRoles& user, std::span<const RoleId> wanted);

  // The user holds the role already, and so counts even if their group lists no members.
  void expect(const std::string& user, RoleId role);

  // One printable line for each static constraint that is violated or undecided now.
  std::vector<std::string> describe_violations(const Round& round);

 private:
  std::shared_ptr<const Policy> policy_;
  PolicyMembers members_;
  assignment::Solver solver_;
  // By constraint; null for a dynamic one.
  std::vector<std::unique_ptr<StaticConstraint>> constraints_;
  // By role: whether a group is assigned it or a senior, and whether one of its static constraints
  // depends on a group.
  std::vector<bool> given_to_groups_;
  std::vector<bool> constrained_by_groups_;
};

}  // namespace rbac
