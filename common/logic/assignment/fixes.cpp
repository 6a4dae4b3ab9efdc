#include "common/logic/assignment/fixes.h"

#include <algorithm>
#include <numeric>

#include "common/data/base/sort_unique.h"

namespace rbac::assignment {
namespace {

constexpr WorkLimits kTrialLimits{.steps = 50'000, .shapes = 1'000, .small_steps = 20'000};
constexpr size_t kMostCombinations = 128;

int64_t total(const MaskCounts& counts) {
  return std::accumulate(counts.begin(), counts.end(), int64_t{0},
                         [](int64_t sum, const auto& entry) { return sum + entry.second; });
}

// Sets of indexes, smallest first: all of them while they are few, then one of each size.
std::vector<std::vector<size_t>> combinations(size_t count) {
  std::vector<std::vector<size_t>> all(1);
  for (size_t i = 0; i < all.size() && all.size() < kMostCombinations; ++i) {
    for (size_t next = all[i].empty() ? 0 : all[i].back() + 1; next < count; ++next) {
      std::vector<size_t> longer = all[i];
      longer.push_back(next);
      all.push_back(std::move(longer));
    }
  }
  while (all.back().size() < count) {
    std::vector<size_t> first(all.back().size() + 1);
    std::iota(first.begin(), first.end(), 0);
    all.push_back(std::move(first));
  }
  all.erase(all.begin());
  return all;
}

template <typename T>
void append(std::vector<T>& to, const std::vector<T>& more) {
  to.insert(to.end(), more.begin(), more.end());
}

std::map<ConstraintId, RoleMask> masks_of(const Policy& policy, const std::vector<RoleId>& roles) {
  std::map<ConstraintId, RoleMask> masks;
  for (const RoleId role : roles) {
    for (const Contribution& part : policy.contributions(role)) masks[part.constraint] |= part.mask;
  }
  return masks;
}

// Whether one user's verdict can depend on what others hold.
bool involves_others(const Constraint& constraint) {
  return constraint.is_combination() && constraint.held != Held::kAlone;
}

}  // namespace

// The user's assigned roles once the change is made.
std::vector<RoleId> FixFinder::roles_after(const Violator& user, const Change& change) const {
  std::vector<RoleId> roles = user.assigned;
  if (!change.take.empty() || !change.leave.empty()) {
    roles = policy_.assigned_roles(user.name, {});
    for (const RoleId role : change.take) std::erase(roles, role);
    std::vector<std::string> groups = user.groups;
    for (const std::string& group : change.leave) std::erase(groups, group);
    append(roles, policy_.assigned_roles({}, groups));
  }
  append(roles, change.give);
  sort_unique(roles);
  return roles;
}

// The verdict once one user has moved from one class to another.
std::optional<ClassVerdict> FixFinder::verdict_after(ConstraintId id, MaskCounts classes,
                                                     RoleMask from, RoleMask to) {
  if (!trials_.spend(1 + classes.size() / 64)) return std::nullopt;
  if (from != 0 && --classes[from] <= 0) classes.erase(from);
  if (to != 0) ++classes[to];
  return judge_classes(policy_.constraint(id), judgements_.at(id).rule, classes, nullptr,
                       kTrialLimits);
}

// Whether changing a user's mask ends that user's violation, and makes no new violator.
bool FixFinder::ends_violation(ConstraintId id, RoleMask from, RoleMask to) {
  const Constraint& constraint = policy_.constraint(id);
  const Judgement& now = judgements_.at(id);
  const bool alone = !depends_on_others(constraint, now.rule, to);
  if (alone && !passes_alone(constraint, now.rule, to)) return false;
  if (!involves_others(constraint)) return true;
  if (constraint.held == Held::kInTeams) {
    // The teams can stay as they are. A new team only counts if it leaves no one over, since
    // otherwise the next division might again leave this user out.
    if (alone) return true;
    const auto after = verdict_after(id, now.verdict.violators, from, to);
    return after && after->status() == Status::kSatisfied && now.verdict.undecided.empty();
  }
  const auto after = verdict_after(id, now.classes, from, to);
  return after && after->undecided.empty() &&
         std::ranges::all_of(after->violators, [&](const auto& entry) {
           return entry.first != to && now.verdict.violators.contains(entry.first);
         });
}

// Whether changing a user's mask makes this constraint's verdict worse.
bool FixFinder::harms(ConstraintId id, RoleMask from, RoleMask to) {
  const Constraint& constraint = policy_.constraint(id);
  if (from == to || constraint.is_dynamic()) return false;
  const Judgement& now = judgements_.at(id);
  if (!involves_others(constraint)) {
    return passes_alone(constraint, now.rule, from) && !passes_alone(constraint, now.rule, to);
  }
  const auto after = verdict_after(id, now.classes, from, to);
  if (!after) return false;
  if (constraint.held == Held::kInTeams) {
    const int64_t left_over = total(now.verdict.violators) + total(now.verdict.undecided);
    if (after->undecided.empty()) return total(after->violators) > left_over;
    // Only the solver could tell. In doubt, leave alone a constraint that is satisfied.
    return left_over == 0;
  }
  return std::ranges::any_of(after->violators, [&](const auto& entry) {
    return entry.first == to ? !now.verdict.violators.contains(from) ||
                                   (entry.second > 1 && !now.verdict.violators.contains(to))
                             : !now.verdict.violators.contains(entry.first);
  });
}

// Adds to `fixes` the first combination of edits, smallest first, that ends the violation and harms
// no other constraint.
void FixFinder::try_edits(ConstraintId id, const Violator& user, const std::vector<Change>& edits,
                          Fixes& fixes) {
  std::map<ConstraintId, RoleMask> before = masks_of(policy_, user.assigned);
  for (const std::vector<size_t>& chosen : combinations(edits.size())) {
    Change change;
    for (const size_t i : chosen) {
      append(change.give, edits[i].give);
      append(change.take, edits[i].take);
      append(change.leave, edits[i].leave);
    }
    const std::vector<RoleId> roles = roles_after(user, change);
    const RoleMask to = mask_of(policy_, id, roles);
    if (to == before[id] || !ends_violation(id, before[id], to)) continue;

    std::map<ConstraintId, RoleMask> after = masks_of(policy_, roles);
    for (const auto& entry : before) after.try_emplace(entry.first, 0);
    const auto harmed = std::ranges::find_if(after, [&](const auto& entry) {
      return entry.first != id && harms(entry.first, before[entry.first], entry.second);
    });
    if (harmed == after.end()) {
      fixes.changes.push_back(std::move(change));
      return;
    }
    fixes.obstacles.push_back(harmed->first);
  }
}

Fixes FixFinder::find_fixes(ConstraintId id, const Violator& user) {
  Fixes fixes;
  if (policy_.constraint(id).is_combination()) {
    std::vector<RoleId> missing = policy_.roles_in(id, ~mask_of(policy_, id, user.assigned));
    // Offer the least privilege first.
    std::ranges::stable_sort(missing, {},
                             [&](RoleId role) { return policy_.with_juniors(role).size(); });
    std::vector<Change> additions;
    additions.reserve(missing.size());
    for (const RoleId role : missing) additions.push_back({.give = {role}});
    try_edits(id, user, additions, fixes);
  }

  // Suggest removals only if the name and the groups account for all the assigned roles.
  if (policy_.assigned_roles(user.name, user.groups) == user.assigned) {
    std::vector<Change> removals;
    for (const RoleId role : policy_.assigned_roles(user.name, {})) {
      if (mask_of(policy_, id, {&role, 1}) != 0) removals.push_back({.take = {role}});
    }
    for (const std::string& group : user.groups) {
      if (mask_of(policy_, id, policy_.assigned_roles({}, {&group, 1})) != 0) {
        removals.push_back({.leave = {group}});
      }
    }
    try_edits(id, user, removals, fixes);
  }
  sort_unique(fixes.obstacles);
  return fixes;
}

}  // namespace rbac::assignment
