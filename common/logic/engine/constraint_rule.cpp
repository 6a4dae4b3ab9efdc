#include "common/logic/engine/constraint_rule.h"

#include <unordered_set>

namespace rbac {
namespace {

struct HelperSearch {
  const ConstraintRule& rule;
  RoleMask holder;
  std::span<const RoleMask> held;
  WorkBudget& budget;
  std::vector<RoleMask>& helpers;
  std::unordered_set<RoleMask> tried;

  // Adds helpers, depth first, until they complete the holder. `together` is their roles so far.
  bool extend(RoleMask together) {
    if (rule.complete(together | holder)) return true;
    if (!budget.spend(held.size() + 8)) return false;
    for (const RoleMask helper : held) {
      const RoleMask next = together | helper;
      if ((next | holder) == (together | holder) || rule.enough(next)) continue;
      if (!tried.insert(next).second) continue;
      helpers.push_back(helper);
      if (extend(next)) return true;
      helpers.pop_back();
      if (budget.exhausted()) break;
    }
    return false;
  }
};

}  // namespace

ConstraintRule::ConstraintRule(const Constraint& constraint, Condition condition)
    : size_(static_cast<uint32_t>(constraint.roles.size())),
      at_most_(constraint.at_most),
      at_least_(constraint.at_least),
      condition_(std::move(condition)) {}

Answer ConstraintRule::find_helpers(RoleMask holder, std::span<const RoleMask> held,
                                    WorkBudget& budget, std::vector<RoleMask>& helpers) const {
  helpers.clear();
  RoleMask obtainable = holder;
  for (const RoleMask mask : held) {
    if (!enough(mask) && (holder & ~mask) != 0) obtainable |= mask;
  }
  if (!enough(obtainable)) return Answer::kNo;
  if (HelperSearch{*this, holder, held, budget, helpers, {}}.extend(0)) return Answer::kYes;
  return budget.exhausted() ? Answer::kUnknown : Answer::kNo;
}

bool ConstraintRule::is_team(std::span<const RoleMask> members) const {
  RoleMask all = 0;
  RoleMask shared = 0;
  for (const RoleMask member : members) {
    shared |= all & member;
    all |= member;
  }
  for (const RoleMask member : members) {
    if (enough(all & ~(member & ~shared))) return false;
  }
  return complete(all);
}

}  // namespace rbac
