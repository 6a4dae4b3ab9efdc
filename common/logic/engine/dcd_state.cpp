#include "common/logic/engine/dcd_state.h"

#include <algorithm>
#include <utility>

namespace rbac {
namespace {

// The members' active or settled masks, sorted.
Shape shape_of(const Team& team, RoleMask Holder::*mask) {
  Shape shape;
  shape.reserve(team.size());
  for (const Holder* member : team) shape.push_back(member->*mask);
  std::ranges::sort(shape);
  return shape;
}

}  // namespace

Holder& DcdState::holder(uint64_t owner) {
  const auto [entry, is_new] = holders_.try_emplace(owner);
  if (is_new) entry->second = {.dcd = this, .owner = owner, .serial = next_serial_++};
  return entry->second;
}

Holder* DcdState::find(uint64_t owner) {
  const auto found = holders_.find(owner);
  return found == holders_.end() ? nullptr : &found->second;
}

void DcdState::set_masks(Holder& holder, RoleMask active, RoleMask requested) {
  if (holder.active != 0) {
    const auto counted = counts_.find({holder.active, holder.requested});
    if (--counted->second == 0) counts_.erase(counted);
  }
  if (active != 0) ++counts_[{active, requested}];
  if (holder.requested != 0) --requesting_;
  if (requested != 0) ++requesting_;
  holder.active = active;
  holder.requested = requested;
  if (active != holder.settled || requested == 0) {
    changed_.insert(&holder);
  } else {
    changed_.erase(&holder);
  }
}

// The teams in which a member has changed since the last commit, each once.
std::vector<const Team*> DcdState::changed_teams() const {
  std::vector<const Team*> teams;
  Holders first_members;
  for (const Holder* holder : changed_) {
    if (holder->in_team && first_members.insert(holder->team->front()).second) {
      teams.push_back(&*holder->team);
    }
  }
  return teams;
}

Holders DcdState::uncovered(const Verdict& verdict) const {
  Holders out;
  for (Holder* holder : changed_) {
    if (holder->in_team || !rule_.needs_others(holder->active)) continue;
    if (held_ != Held::kJointly ||
        std::ranges::binary_search(verdict.without_helpers, holder->active)) {
      out.insert(holder);
    }
  }
  for (const RoleMask mask : verdict.without_helpers) {
    const auto settled = joint_holders_.find(mask);
    if (settled == joint_holders_.end()) continue;
    for (Holder* holder : settled->second) {
      if (holder->active == mask) out.insert(holder);
    }
  }
  for (const Team* team : changed_teams()) {
    if (rule_.is_team(shape_of(*team, &Holder::active))) continue;
    for (Holder* member : *team) {
      if (rule_.needs_others(member->active)) out.insert(member);
    }
  }
  return out;
}

DcdState::Verdict DcdState::check(WorkBudget& budget) const {
  Verdict verdict;
  WorkBudget check_budget = is_small() ? WorkBudget::unlimited() : WorkBudget(budget.left());
  check_budget.spend(8 * changed_.size() + 8);
  if (held_ == Held::kJointly) {
    check_jointly(check_budget, verdict);
  } else if (held_ == Held::kInTeams) {
    check_teams(check_budget, verdict);
  } else if (!uncovered(verdict).empty()) {
    verdict.legal = Answer::kNo;
  }
  budget.spend(check_budget.spent());
  return verdict;
}

// Looks for new helpers for each incomplete mask whose recorded helpers are not all present.
void DcdState::check_jointly(WorkBudget& budget, Verdict& verdict) const {
  std::vector<RoleMask> held;
  for (const auto& [masks, count] : counts_) {
    if (rule_.enough(masks.first)) continue;
    if (held.empty() || held.back() != masks.first) held.push_back(masks.first);
  }
  budget.spend(4 * counts_.size());
  for (const RoleMask mask : held) {
    const auto known = helpers_.find(mask);
    const auto is_held = [&](RoleMask helper) { return std::ranges::binary_search(held, helper); };
    if (known != helpers_.end() && std::ranges::all_of(known->second, is_held)) continue;
    budget.spend(held.size());
    const Answer helped = rule_.find_helpers(mask, held, budget, verdict.helpers[mask]);
    if (helped == Answer::kYes) continue;
    verdict.without_helpers.push_back(mask);
    if (verdict.legal != Answer::kNo) verdict.legal = helped;
    if (!rule_.enough(verdict.partial_team | mask)) verdict.partial_team |= mask;
  }
}

// Asks regroup() to place the uncovered holders, given the teams that are still valid.
void DcdState::check_teams(WorkBudget& budget, Verdict& verdict) const {
  MaskCounts unplaced;
  for (const Holder* holder : uncovered(verdict)) {
    ++unplaced[holder->active];
    if (!rule_.enough(verdict.partial_team | holder->active))
      verdict.partial_team |= holder->active;
  }
  if (unplaced.empty()) return;
  ShapeCounts existing;
  for (const auto& [shape, teams] : teams_) existing[shape] = std::ssize(teams);
  for (const Team* team : changed_teams()) {
    --existing[shape_of(*team, &Holder::settled)];
    const Shape now = shape_of(*team, &Holder::active);
    if (rule_.is_team(now)) ++existing[now];
  }
  verdict.legal = regroup(rule_, unplaced, existing, budget, verdict.regrouping);
}

bool DcdState::could_satisfy(RoleCounts offered) const {
  if (held_ == Held::kAlone) {
    return std::ranges::all_of(changed_, [&](const Holder* holder) {
      return holder->active == 0 || rule_.enough(holder->requested);
    });
  }
  int64_t dependent = 0;
  int64_t teams = 0;
  for (const auto& [masks, count] : counts_) {
    if (rule_.enough(masks.first)) continue;
    offered.add(masks.first, count);
    if (!rule_.enough(masks.second)) dependent += count;
    if (masks.first == masks.second) teams = std::max(teams, count);
  }
  teams = std::max(teams, (dependent + rule_.at_least() - 1) / rule_.at_least());
  return offered.could_fill(rule_, held_ == Held::kJointly ? 1 : std::max<int64_t>(teams, 1));
}

int64_t DcdState::total_weight(const MaskWeights& weights) const {
  int64_t weight = 0;
  for (const auto& [masks, count] : counts_) weight += weights.at(masks.first) * count;
  return weight;
}

void DcdState::commit(const Verdict& verdict) {
  if (held_ == Held::kJointly) commit_helpers(verdict);
  if (held_ == Held::kInTeams) commit_teams(verdict);
  for (Holder* holder : std::exchange(changed_, {})) {
    holder->settled = holder->active;
    if (holder->claims.empty()) holders_.erase(uint64_t{holder->owner});
  }
}

// Records the new helpers, and forgets those of masks that no one holds any more.
void DcdState::commit_helpers(const Verdict& verdict) {
  for (Holder* holder : changed_) {
    if (rule_.needs_others(holder->settled)) joint_holders_[holder->settled].erase(holder);
    if (rule_.needs_others(holder->active)) joint_holders_[holder->active].insert(holder);
  }
  for (const auto& [mask, helpers] : verdict.helpers) helpers_[mask] = helpers;
  std::erase_if(joint_holders_, [](const auto& entry) { return entry.second.empty(); });
  std::erase_if(helpers_, [&](const auto& entry) { return !joint_holders_.contains(entry.first); });
}

// Turns the verdict's counts into teams of actual holders. Of each shape the newest teams are
// broken up, and the oldest holders are placed first.
void DcdState::commit_teams(const Verdict& verdict) {
  std::map<RoleMask, Holders> unplaced;
  for (Holder* holder : uncovered(verdict)) unplaced[holder->active].insert(holder);
  for (const Team* changed : changed_teams()) {
    Team members = *changed;
    break_up(*changed);
    form_if_valid(std::move(members));
  }
  for (const auto& [shape, change] : verdict.regrouping) {
    for (int64_t i = change; i < 0; ++i) {
      const Team& newest = teams_.at(shape).back();
      for (Holder* member : newest) unplaced[member->active].insert(member);
      break_up(newest);
    }
  }
  for (const auto& [shape, change] : verdict.regrouping) {
    for (int64_t i = 0; i < change; ++i) {
      Team team;
      for (const RoleMask mask : shape) {
        Holders& free = unplaced.at(mask);
        team.push_back(free.extract(free.begin()).value());
      }
      form(std::move(team));
    }
  }
}

void DcdState::form_if_valid(Team team) {
  if (held_ != Held::kInTeams || team.size() < 2) return;
  if (std::ranges::any_of(team, &Holder::in_team)) return;
  if (!rule_.is_team(shape_of(team, &Holder::active))) return;
  std::ranges::sort(team, {}, &Holder::active);
  form(std::move(team));
}

// Adds the team to the proof.
void DcdState::form(Team team) {
  std::list<Team>& alike = teams_[shape_of(team, &Holder::active)];
  const auto formed = alike.insert(alike.end(), std::move(team));
  for (Holder* member : *formed) {
    member->in_team = true;
    member->team = formed;
    member->settled = member->active;
    regrouped_.insert(member);
  }
}

Holders DcdState::take_regrouped() {
  return std::exchange(regrouped_, {});
}

// Removes the team from the proof. Its members keep their roles.
void DcdState::break_up(const Team& team) {
  const auto alike = teams_.find(shape_of(team, &Holder::settled));
  for (Holder* member : team) {
    member->in_team = false;
    regrouped_.erase(member);
  }
  alike->second.erase(team.front()->team);
  if (alike->second.empty()) teams_.erase(alike);
}

std::vector<const Holder*> DcdState::partners(const Holder& holder) const {
  std::vector<const Holder*> out;
  if (holder.in_team) out.assign(holder.team->begin(), holder.team->end());
  std::erase(out, &holder);
  if (const auto known = helpers_.find(holder.active); known != helpers_.end()) {
    for (const RoleMask mask : known->second) out.push_back(*joint_holders_.at(mask).begin());
  }
  return out;
}

}  // namespace rbac
