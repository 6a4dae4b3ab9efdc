#include "common/logic/engine/dcd_state.h"

#include <algorithm>
#include <utility>

#include "common/logic/engine/acceptance.h"
#include "common/logic/engine/named_teams.h"

namespace rbac {
namespace {

bool was_named(const Team& team) {
  return std::ranges::any_of(team,
                             [](const Holder* one) { return one->settled_claims.restricted(); });
}

}  // namespace

Shape shape_of(const Team& team, RoleMask Holder::*mask) {
  Shape shape;
  shape.reserve(team.size());
  for (const Holder* member : team) shape.push_back(member->*mask);
  std::ranges::sort(shape);
  return shape;
}

bool is_named(const Team& team) {
  return std::ranges::any_of(team, &Holder::restricted);
}

Holder& DcdState::holder(uint64_t owner) {
  const auto [entry, is_new] = holders_.try_emplace(owner);
  if (is_new) entry->second = {.dcd = this, .owner = owner, .serial = next_serial_++};
  return entry->second;
}

Holder* DcdState::find(uint64_t owner) {
  const auto found = holders_.find(owner);
  return found == holders_.end() ? nullptr : &found->second;
}

// Adds the holder to the counts, or takes it out.
void DcdState::count(const Holder& holder, int change) {
  const auto add = [change](auto& counts, auto key) {
    const auto entry = counts.try_emplace(key, 0).first;
    if ((entry->second += change) == 0) counts.erase(entry);
  };
  if (holder.requested != 0) requesting_ += change;
  if (holder.active == 0) return;
  add(counts_, std::pair(holder.active, holder.requested));
  if (holder.is_named) add(named_counts_, std::pair(holder.active, holder.requested));
  if (holder.restricted()) add(restricted_counts_, holder.active);
}

// Reads the holder's active claims again, and files it under the users that they concern.
void DcdState::index_names(Holder& holder) {
  const auto take_out = [&](HoldersByUser& index, const std::string& user) {
    const auto entry = index.find(user);
    entry->second.erase(&holder);
    if (entry->second.empty()) index.erase(entry);
  };
  if (holder.is_named) take_out(named_holders_, holder.user->name);
  for (const std::string& name : holder.active_claims.names) take_out(naming_, name);
  holder.is_named = holder.user->is_named && !holder.claims.empty();
  holder.active_claims = holder.is_named ? active_claims_of(holder) : ActiveClaims();
  if (holder.is_named) named_holders_[holder.user->name].insert(&holder);
  for (const std::string& name : holder.active_claims.names) naming_[name].insert(&holder);
}

void DcdState::set_masks(Holder& holder, RoleMask active, RoleMask requested) {
  count(holder, -1);
  holder.active = active;
  holder.requested = requested;
  if (held_ != Held::kAlone && (holder.is_named || holder.user->is_named)) index_names(holder);
  count(holder, 1);
  if (active != holder.settled || requested == 0 || holder.active_claims != holder.settled_claims) {
    changed_.insert(&holder);
  } else {
    changed_.erase(&holder);
  }
}

const Holders& DcdState::holders_of(const std::string& named_user) const {
  static const Holders kNone;
  const auto found = named_holders_.find(named_user);
  return found == named_holders_.end() ? kNone : found->second;
}

bool DcdState::has_fixed(RoleMask mask) const {
  const auto all = counts_.find({mask, mask});
  const auto named = named_counts_.find({mask, mask});
  return all != counts_.end() && (named == named_counts_.end() || named->second < all->second);
}

// The holders who need others, and who accept this one and are accepted by it. For a holder that is
// not restricted, only the restricted ones, as all the others do.
std::vector<Holder*> DcdState::accepted_by(const Holder& holder) const {
  Holders near;
  for (const std::string& name : holder.active_claims.names)
    near.insert(holders_of(name).begin(), holders_of(name).end());
  if (const auto naming = naming_.find(holder.user->name);
      !holder.restricted() && naming != naming_.end())
    near = naming->second;
  std::vector<Holder*> accepted;
  for (Holder* other : near) {
    if (other != &holder && rule_.needs_others(other->active) && accept_each_other(holder, *other))
      accepted.push_back(other);
  }
  return accepted;
}

bool DcdState::is_valid(const Team& team) const {
  return rule_.is_team(shape_of(team, &Holder::active)) && all_accept_each_other(team);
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
  if (verdict.unhelped) return *verdict.unhelped;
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
    if (is_valid(*team)) continue;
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

// Asks regroup() to place the uncovered holders, given the teams that are still valid.
void DcdState::check_teams(WorkBudget& budget, Verdict& verdict) const {
  const Holders loose = uncovered(verdict);
  MaskCounts unplaced;
  for (const Holder* holder : loose) {
    ++unplaced[holder->active];
    if (!rule_.enough(verdict.partial_team | holder->active))
      verdict.partial_team |= holder->active;
  }
  if (unplaced.empty()) return;
  ShapeCounts open;
  ShapeCounts named;
  for (const auto& [shape, teams] : teams_) open[shape] = std::ssize(teams);
  for (const auto& [shape, teams] : named_teams_) named[shape] = std::ssize(teams);
  for (const Team* team : changed_teams()) {
    --(was_named(*team) ? named : open)[shape_of(*team, &Holder::settled)];
    if (is_valid(*team)) ++(is_named(*team) ? named : open)[shape_of(*team, &Holder::active)];
  }
  verdict.legal = restricted_counts_.empty()
                      ? regroup(rule_, unplaced, open, budget, verdict.regrouping)
                      : NamedTeamSearch(*this, loose, std::move(open), budget, verdict).run(named);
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
    holder->settled_claims = holder->active_claims;
    if (holder->claims.empty()) holders_.erase(uint64_t{holder->owner});
  }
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
  for (const Holder* one : verdict.broken) {
    for (Holder* member : *one->team) unplaced[member->active].insert(member);
    break_up(*one->team);
  }
  for (const Team& team : verdict.named_teams) {
    for (Holder* member : team) unplaced.at(member->active).erase(member);
    form_if_valid(team);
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
  if (!is_valid(team)) return;
  std::ranges::sort(team, {}, &Holder::active);
  form(std::move(team));
}

void DcdState::forget_team(Holder& holder) {
  if (!holder.in_team) return;
  const Team members = *holder.team;
  break_up(*holder.team);
  for (Holder* member : members) {
    member->settled = 0;
    member->settled_claims = {};
    changed_.insert(member);
  }
}

// Adds the team to the proof.
void DcdState::form(Team team) {
  std::list<Team>& alike =
      (is_named(team) ? named_teams_ : teams_)[shape_of(team, &Holder::active)];
  const auto formed = alike.insert(alike.end(), std::move(team));
  for (Holder* member : *formed) {
    member->in_team = true;
    member->team = formed;
    member->settled = member->active;
    member->settled_claims = member->active_claims;
    regrouped_.insert(member);
  }
  with_new_teams_.insert(this);
}

Holders DcdState::take_regrouped() {
  return std::exchange(regrouped_, {});
}

// Removes the team from the proof. Its members keep their roles.
void DcdState::break_up(const Team& team) {
  Teams& teams = was_named(team) ? named_teams_ : teams_;
  const auto alike = teams.find(shape_of(team, &Holder::settled));
  for (Holder* member : team) {
    member->in_team = false;
    regrouped_.erase(member);
  }
  alike->second.erase(team.front()->team);
  if (alike->second.empty()) teams.erase(alike);
}

std::vector<const Holder*> DcdState::partners(const Holder& holder) const {
  std::vector<const Holder*> out;
  if (holder.in_team) out.assign(holder.team->begin(), holder.team->end());
  std::erase(out, &holder);
  if (!holder.own_helpers.empty()) return {holder.own_helpers.begin(), holder.own_helpers.end()};
  if (const auto known = helpers_.find(holder.active); known != helpers_.end()) {
    for (const RoleMask mask : known->second) out.push_back(first_helper_.at(mask));
  }
  return out;
}

}  // namespace rbac
