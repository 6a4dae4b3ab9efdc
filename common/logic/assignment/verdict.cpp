#include "common/logic/assignment/verdict.h"

#include <algorithm>

#include "common/logic/assignment/teams.h"

namespace rbac::assignment {
namespace {

// For `jointly` (type II): looks for helpers for each class that needs them, and adds those with
// none to the verdict.
void find_all_helpers(const ConstraintRule& rule, const MaskCounts& dependent,
                      const WorkLimits& limits, ClassVerdict& verdict) {
  std::vector<RoleMask> held;
  for (const auto& entry : dependent) held.push_back(entry.first);
  std::vector<RoleMask> helpers;
  WorkBudget budget(limits.steps);
  for (const auto& [mask, users] : dependent) {
    const Answer answer = budget.spend(held.size()) ? rule.find_helpers(mask, held, budget, helpers)
                                                    : Answer::kUnknown;
    if (answer == Answer::kNo) verdict.violators[mask] = users;
    if (answer == Answer::kUnknown) verdict.undecided[mask] = users;
  }
  if (!verdict.undecided.empty()) {
    verdict.reason = "the search for helpers passed " + std::to_string(limits.steps) + " steps";
  }
}

}  // namespace

Status ClassVerdict::status() const {
  if (!violators.empty()) return Status::kViolated;
  return undecided.empty() && !lacks_members ? Status::kSatisfied : Status::kUndecided;
}

bool depends_on_others(const Constraint& constraint, const ConstraintRule& rule, RoleMask mask) {
  return constraint.is_combination() && constraint.held != Held::kAlone && rule.needs_others(mask);
}

bool passes_alone(const Constraint& constraint, const ConstraintRule& rule, RoleMask mask) {
  return constraint.is_combination() ? rule.holds_alone(mask) : rule.separates(mask);
}

ClassVerdict judge_classes(const Constraint& constraint, const ConstraintRule& rule,
                           const MaskCounts& classes, const Solver& solver,
                           const WorkLimits& limits) {
  ClassVerdict verdict;
  MaskCounts dependent;
  for (const auto& [mask, users] : classes) {
    if (depends_on_others(constraint, rule, mask)) {
      dependent[mask] = users;
    } else if (!passes_alone(constraint, rule, mask)) {
      verdict.violators[mask] = users;
    } else if (constraint.held == Held::kInTeams) {
      verdict.teams[{mask}] = users;
    }
  }
  if (dependent.empty()) return verdict;
  if (constraint.held == Held::kJointly) {
    find_all_helpers(rule, dependent, limits, verdict);
  } else {
    form_teams(rule, dependent, solver, limits, verdict);
  }
  return verdict;
}

Placement place_users(const ClassVerdict& verdict, const Assignees& assignees) {
  std::map<RoleMask, std::vector<UserId>> queues;  // the first by name at the back
  for (auto assignee = assignees.rbegin(); assignee != assignees.rend(); ++assignee) {
    queues[assignee->mask].push_back(assignee->user);
  }

  Placement out;
  for (const auto& [shape, count] : verdict.teams) {
    const size_t first = out.teams.size();
    out.teams.resize(first + static_cast<size_t>(count));
    for (const RoleMask mask : shape) {
      std::vector<UserId>& queue = queues[mask];
      for (size_t i = first; i < out.teams.size(); ++i) {
        out.teams[i].reserve(shape.size());
        out.teams[i].push_back(queue.back());
        queue.pop_back();
      }
    }
  }
  for (auto& team : out.teams) std::sort(team.begin(), team.end());
  std::ranges::sort(out.teams, {}, [](const auto& team) { return team.front(); });

  const auto rest_of = [&](const MaskCounts& classes) {
    Assignees rest;
    for (const auto& entry : classes) {
      for (const UserId user : queues[entry.first]) rest.push_back({user, entry.first});
    }
    std::ranges::sort(rest, {}, &Assignee::user);
    return rest;
  };
  out.violators = rest_of(verdict.violators);
  out.undecided = rest_of(verdict.undecided);
  return out;
}

}  // namespace rbac::assignment
