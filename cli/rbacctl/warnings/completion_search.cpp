#include "cli/rbacctl/warnings/completion_search.h"

#include <algorithm>

#include "common/data/base/sort_unique.h"
#include "common/logic/engine/constraint_rule.h"

namespace rbac::ctl {
namespace {

// So that one hard question leaves work for the others.
constexpr int64_t kStepsPerQuestion = 200'000;

}  // namespace

RoleMask mask_towards(const Policy& policy, RoleId role, ConstraintId constraint) {
  const auto all = policy.contributions(role);
  const auto found = std::ranges::lower_bound(all, constraint, {}, &Contribution::constraint);
  return found != all.end() && found->constraint == constraint ? found->mask : 0;
}

CompletionSearch::CompletionSearch(const Policy& policy, ConstraintId dcd,
                                   const std::vector<bool>& barred, WorkBudget& budget)
    : policy_(policy), id_(dcd), dcd_(policy.constraint(dcd)), barred_(barred), budget_(budget) {}

Answer CompletionSearch::with_role(RoleId role, std::span<const Peers> people) {
  start();
  const bool alone = dcd_.held == Held::kAlone;
  const RoleMask all = ~RoleMask{0} >> (64 - dcd_.roles.size());
  for (size_t i = 0; i < people.size() && spend(); ++i) {
    if (!std::ranges::binary_search(people[i].roles, role)) continue;
    const Peers one{people[i].roles, 1};
    people_ = alone ? std::span(&one, 1) : people;
    if (choose({alone ? 0 : i, 0, role}, 0, all)) return verdict(true);
  }
  return verdict(false);
}

Answer CompletionSearch::by_one_of(const Peers& peers) {
  start();
  const Peers one{peers.roles, 1};
  people_ = {&one, 1};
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
  people_ = {};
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
  for (size_t peers = 0; peers < people_.size(); ++peers) {
    for (const RoleId role : people_[peers].roles) {
      if (!spend()) return false;
      if (barred_[role] || (mask_towards(policy_, role, id_) & wanted) == 0) continue;
      for (size_t person = people_to_try(peers); person-- > 0;) {
        if (choose({peers, person, role}, covered, undecided)) return true;
      }
    }
  }
  return cover(covered, undecided & ~wanted);
}

// Those who were given a role so far, and one more: the rest are no different from that one.
size_t CompletionSearch::people_to_try(size_t peers) const {
  size_t busy = 0;
  for (const Choice& choice : choices_) {
    if (choice.peers == peers) busy = std::max(busy, choice.person + 1);
  }
  return std::min(busy + 1, people_[peers].count);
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
  // Otherwise a person gets round a per-session dsd by logging in again.
  const bool one_session = dcd_.held == Held::kAlone && dcd_.per == Per::kSession;
  for (const Contribution& part : policy_.contributions(choice.role)) {
    const Constraint& dsd = policy_.constraint(part.constraint);
    if (dsd.kind != Kind::kDsd || (dsd.per == Per::kSession && !one_session)) continue;
    RoleMask mask = part.mask;
    for (const Choice& earlier : choices_) {
      if (earlier.peers != choice.peers || earlier.person != choice.person) continue;
      mask |= mask_towards(policy_, earlier.role, part.constraint);
    }
    if (!ConstraintRule(dsd).separates(mask)) return part.constraint;
  }
  return std::nullopt;
}

}  // namespace rbac::ctl
