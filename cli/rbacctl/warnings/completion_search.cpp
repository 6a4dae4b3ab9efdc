#include "cli/rbacctl/warnings/completion_search.h"

#include <algorithm>

#include "common/data/base/sort_unique.h"
#include "common/logic/engine/constraint_rule.h"

namespace rbac::ctl {
namespace {

// So that one hard search cannot use up the whole shared budget.
constexpr int64_t kStepsPerQuestion = 200'000;

}  // namespace

RoleMask mask_towards(const Policy& policy, RoleId role, ConstraintId constraint) {
  const auto all = policy.contributions(role);
  const auto found = std::ranges::lower_bound(all, constraint, {}, &Contribution::constraint);
  return found != all.end() && found->constraint == constraint ? found->mask : 0;
}

CompletionSearch::CompletionSearch(const Policy& policy, ConstraintId dcd,
                                   const std::vector<bool>& never_active, WorkBudget& budget)
    : policy_(policy),
      id_(dcd),
      dcd_(policy.constraint(dcd)),
      never_active_(never_active),
      budget_(budget) {}

Answer CompletionSearch::with_role(RoleId role, std::span<const CandidateClass> classes) {
  start();
  const bool alone = dcd_.held == Held::kAlone;
  const RoleMask all = ~RoleMask{0} >> (64 - dcd_.roles.size());
  for (size_t i = 0; i < classes.size() && spend(); ++i) {
    if (!std::ranges::binary_search(classes[i].roles, role)) continue;
    const CandidateClass one{classes[i].roles, 1};
    classes_ = alone ? std::span(&one, 1) : classes;
    if (choose({alone ? 0 : i, 0, role}, 0, all)) return verdict(true);
  }
  return verdict(false);
}

Answer CompletionSearch::by_one_of(const CandidateClass& candidates) {
  start();
  const CandidateClass one{candidates.roles, 1};
  classes_ = {&one, 1};
  return verdict(cover(0, ~RoleMask{0} >> (64 - dcd_.roles.size())));
}

std::vector<RoleId> CompletionSearch::chosen_roles() const {
  std::vector<RoleId> roles;
  roles.reserve(choices_.size());
  for (const Choice& choice : choices_) roles.push_back(choice.role);
  sort_unique(roles);
  return roles;
}

void CompletionSearch::start() {
  own_budget_ = WorkBudget(kStepsPerQuestion);
  choices_.clear();
  obstacles_.clear();
}

Answer CompletionSearch::verdict(bool found) {
  classes_ = {};
  if (found) return Answer::kYes;
  return spend() ? Answer::kNo : Answer::kUnknown;
}

bool CompletionSearch::spend() {
  return own_budget_.spend(1) && budget_.spend(1);
}

// Takes the lowest undecided role of the dcd: someone supplies it, or no one does.
bool CompletionSearch::cover(RoleMask covered, RoleMask undecided) {
  if (count_roles(covered) >= dcd_.at_least) return true;
  undecided &= ~covered;
  if (count_roles(covered | undecided) < dcd_.at_least) return false;
  const RoleMask wanted = RoleMask{1} << std::countr_zero(undecided);
  for (size_t class_index = 0; class_index < classes_.size(); ++class_index) {
    for (const RoleId role : classes_[class_index].roles) {
      if (!spend()) return false;
      if (never_active_[role] || (mask_towards(policy_, role, id_) & wanted) == 0) continue;
      for (size_t user_index = users_to_try(class_index); user_index-- > 0;) {
        if (choose({class_index, user_index, role}, covered, undecided)) return true;
      }
    }
  }
  return cover(covered, undecided & ~wanted);
}

// The users of the class who were given a role so far, and one more: the rest are interchangeable
// with that one.
size_t CompletionSearch::users_to_try(size_t class_index) const {
  size_t busy = 0;
  for (const Choice& choice : choices_) {
    if (choice.class_index == class_index) busy = std::max(busy, choice.user_index + 1);
  }
  return std::min(busy + 1, classes_[class_index].count);
}

bool CompletionSearch::choose(Choice choice, RoleMask covered, RoleMask undecided) {
  if (const auto dsd = dsd_against(choice)) {
    obstacles_.insert(*dsd);
    return false;
  }
  choices_.push_back(choice);
  if (cover(covered | mask_towards(policy_, choice.role, id_), undecided)) return true;
  choices_.pop_back();
  return false;
}

std::optional<ConstraintId> CompletionSearch::dsd_against(Choice choice) const {
  // Otherwise a user can avoid a per-session dsd by logging in again.
  const bool one_session = dcd_.held == Held::kAlone && dcd_.per == Per::kSession;
  for (const Contribution& part : policy_.contributions(choice.role)) {
    const Constraint& dsd = policy_.constraint(part.constraint);
    if (dsd.kind != Kind::kDsd || (dsd.per == Per::kSession && !one_session)) continue;
    RoleMask mask = part.mask;
    for (const Choice& earlier : choices_) {
      if (earlier.class_index != choice.class_index || earlier.user_index != choice.user_index)
        continue;
      mask |= mask_towards(policy_, earlier.role, part.constraint);
    }
    if (!ConstraintRule(dsd).separates(mask)) return part.constraint;
  }
  return std::nullopt;
}

}  // namespace rbac::ctl
