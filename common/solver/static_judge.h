#pragma once

#include <memory>
#include <span>
#include <string>
#include <vector>

#include "common/assignment/packing.h"
#include "common/base/result.h"
#include "common/engine/engine.h"
#include "common/policy/policy.h"

namespace rbac {

// The static constraints of one policy, as the daemon enforces them. Thread-safe. Calls may block
// on NSS and on the solver, but only for the constraints that they need.
class StaticJudge {
 public:
  explicit StaticJudge(std::shared_ptr<const Policy> policy);
  StaticJudge(std::shared_ptr<const Policy> policy, assignment::Solver solver);
  ~StaticJudge();

  // With the static constraints that bar this user, sorted, out of those that any of `wanted` is or
  // reaches a role of, whatever their `hierarchy` says. An undecided constraint bars all whom it
  // has not cleared. `assigned` overrides what listing a group says of this user.
  Result<Standing> standing_of(const std::string& user, std::span<const RoleId> assigned,
                               std::span<const RoleId> wanted);

  // One printable line for each static constraint that is violated or undecided now.
  Result<std::vector<std::string>> survey();

 private:
  class Case;

  std::shared_ptr<const Policy> policy_;
  assignment::Solver solver_;
  std::vector<std::unique_ptr<Case>> cases_;  // by constraint; null for a dynamic one
};

}  // namespace rbac
