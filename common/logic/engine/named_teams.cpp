#include "common/logic/engine/named_teams.h"

#include <algorithm>

#include "common/logic/engine/acceptance.h"

namespace rbac {
namespace {

// Not taken from what the event has left, so that people who name just each other are always found.
constexpr int64_t kStepsPerCheck = 20'000;
constexpr int64_t kStepsPerLooseHolder = 200;

}  // namespace

NamedTeamSearch::NamedTeamSearch(const DcdState& dcd, const Holders& loose, ShapeCounts open_teams,
                                 WorkBudget& budget, DcdState::Verdict& verdict)
    : dcd_(dcd),
      open_teams_(std::move(open_teams)),
      event_budget_(budget),
      budget_(dcd.has_many_with_names()
                  ? WorkBudget(kStepsPerCheck + kStepsPerLooseHolder * std::ssize(loose))
                  : WorkBudget::unlimited()),
      verdict_(verdict),
      out_of_team_(loose) {
  for (Holder* holder : loose) set_loose(*holder, true);
}

Answer NamedTeamSearch::run(const ShapeCounts& named_teams) {
  const auto stuck = std::ranges::find_if(loose_restricted_, [&](Holder* one) {
    return teams_for(*one).empty() && !budget_.exhausted();
  });
  Answer answer = Answer::kNo;
  if (stuck != loose_restricted_.end()) {
    verdict_.stuck = *stuck;
    verdict_.partial_team = (*stuck)->active;
  } else if (has_roles_for_teams(named_teams)) {
    answer = backtrack();
    // If it was the open holders who did not fit, another named team may have to make way.
    if (answer != Answer::kYes && placed_all_restricted_ && break_up_flexible_teams())
      answer = backtrack();
    if (answer == Answer::kNo && budget_.exhausted()) answer = Answer::kUnknown;
  }
  event_budget_.spend(budget_.spent());
  return answer;
}

// False proves that there would be no teams for all, even if everyone accepted everyone.
bool NamedTeamSearch::has_roles_for_teams(const ShapeCounts& named_teams) {
  if (!dcd_.is_small()) return true;
  MaskCounts unplaced = loose_open_;
  for (const Holder* holder : loose_restricted_) ++unplaced[holder->active];
  ShapeCounts existing = open_teams_;
  for (const auto& [shape, teams] : named_teams) existing[shape] += teams;
  ShapeCounts ignored;
  return regroup(dcd_.rule(), unplaced, existing, budget_, ignored) != Answer::kNo;
}

// Places the restricted holders one by one, and then the open ones. It keeps its own stack, because
// a restart can leave thousands to be placed. Unless it succeeds, it undoes all its choices.
Answer NamedTeamSearch::backtrack() {
  std::vector<Choice> choices;
  Answer answer = Answer::kNo;
  for (;;) {
    if (!loose_restricted_.empty()) {
      choices.push_back({teams_for(**loose_restricted_.begin()), 0, verdict_.broken.size()});
    } else {
      placed_all_restricted_ = true;
      verdict_.regrouping.clear();
      if (loose_open_.empty()) return Answer::kYes;
      const Answer open =
          regroup(dcd_.rule(), loose_open_, open_teams_, event_budget_, verdict_.regrouping);
      if (open == Answer::kYes) return open;
      if (open == Answer::kUnknown) answer = open;
    }
    for (; !choices.empty(); choices.pop_back()) {
      if (choices.back().next > 0) undo(choices.back());
      if (choices.back().next < choices.back().options.size() && budget_.spend(16)) break;
    }
    if (choices.empty()) return answer;
    form(choices.back().options[choices.back().next++]);
  }
}

// The valid teams for a restricted holder, of holders who are not yet placed. Those that disturb
// other teams least come first.
std::vector<Team> NamedTeamSearch::teams_for(Holder& holder) {
  std::vector<Holder*> candidates = dcd_.accepted_by(holder);
  budget_.spend(4 * candidates.size() + 4);
  std::erase_if(candidates, [&](Holder* other) { return placed_.contains(other); });
  std::vector<Team> teams;
  Team team{&holder};
  add_members(team, holder.active, candidates, teams);
  std::ranges::stable_sort(teams, {}, [&](const Team& option) {
    int disturbance = 0;
    for (Holder* member : option) {
      const bool was_teammate = holder.in_team && std::ranges::count(*holder.team, member) != 0;
      disturbance += !out_of_team_.contains(member) ? 2 : was_teammate ? 0 : 1;
    }
    return disturbance;
  });
  return teams;
}

// Appends to `teams` each way to complete `team` from the candidates.
void NamedTeamSearch::add_members(Team& team, RoleMask together,
                                  std::span<Holder* const> candidates, std::vector<Team>& teams) {
  if (dcd_.rule().enough(together)) {
    if (dcd_.is_valid(team)) teams.push_back(team);
    return;
  }
  for (size_t i = 0; i < candidates.size() && budget_.spend(2); ++i) {
    const RoleMask mask = candidates[i]->active;
    if ((mask & ~together) == 0 || (together & ~mask) == 0) continue;
    team.push_back(candidates[i]);
    add_members(team, together | mask, candidates.subspan(i + 1), teams);
    team.pop_back();
  }
}

// Breaks up each named team whose restricted members all have some other choice. The rest are the
// same in every solution. False if there is none, or too many to look at.
bool NamedTeamSearch::break_up_flexible_teams() {
  bool any = false;
  for (const auto* all : {&dcd_.named_teams(), &dcd_.teams()}) {
    for (const auto& [shape, teams] : *all) {
      for (const Team& team : teams) {
        if (!budget_.spend(4)) return false;
        const auto has_no_choice = [&](const Holder* member) {
          return member->restricted() && dcd_.accepted_by(*member).size() < team.size();
        };
        const auto is_loose = [&](Holder* member) { return out_of_team_.contains(member); };
        if (!is_named(team) || std::ranges::any_of(team, is_loose) || !dcd_.is_valid(team) ||
            std::ranges::any_of(team, has_no_choice)) {
          continue;
        }
        break_team_of(*team.front());
        any = true;
      }
    }
  }
  return any;
}

void NamedTeamSearch::form(const Team& team) {
  for (Holder* member : team) {
    if (!out_of_team_.contains(member)) break_team_of(*member);
    set_loose(*member, false);
    placed_.insert(member);
  }
  verdict_.named_teams.push_back(team);
}

// Takes back the last form(), and restores the teams that it broke up.
void NamedTeamSearch::undo(const Choice& choice) {
  for (Holder* member : verdict_.named_teams.back()) {
    set_loose(*member, true);
    placed_.erase(member);
  }
  verdict_.named_teams.pop_back();
  for (; verdict_.broken.size() > choice.broken_before; verdict_.broken.pop_back()) {
    const Team& team = *verdict_.broken.back()->team;
    if (!is_named(team)) ++open_teams_[shape_of(team, &Holder::active)];
    for (Holder* member : team) {
      set_loose(*member, false);
      out_of_team_.erase(member);
    }
  }
}

void NamedTeamSearch::break_team_of(Holder& member) {
  const Team& team = *member.team;
  if (!is_named(team)) --open_teams_[shape_of(team, &Holder::active)];
  for (Holder* other : team) {
    set_loose(*other, true);
    out_of_team_.insert(other);
  }
  verdict_.broken.push_back(&member);
}

void NamedTeamSearch::set_loose(Holder& holder, bool loose) {
  if (holder.restricted()) {
    loose ? void(loose_restricted_.insert(&holder)) : void(loose_restricted_.erase(&holder));
  } else if ((loose_open_[holder.active] += loose ? 1 : -1) == 0) {
    loose_open_.erase(holder.active);
  }
}

}  // namespace rbac
