#pragma once

#include "common/logic/engine/dcd_state.h"

namespace rbac {

// Finds teams under `in-teams` while some holders are restricted. Those cannot be counted by mask,
// so it backtracks over the teams that each could be in, taking members from other teams if need
// be. The holders that are left accept anyone, and go to regroup().
class NamedTeamSearch {
 public:
  // `loose` are the holders in no valid team, and `open_teams` the valid teams that are not named.
  NamedTeamSearch(const DcdState& dcd, const Holders& loose, ShapeCounts open_teams,
                  WorkBudget& budget, DcdState::Verdict& verdict);

  // `named_teams` are the other valid teams. On kYes the verdict says what to break up and form.
  Answer run(const ShapeCounts& named_teams);

 private:
  // The teams that one restricted holder could be in. Option `next - 1` is being tried.
  struct Choice {
    std::vector<Team> options;
    size_t next = 0;
    size_t broken_before = 0;
  };

  bool has_roles_for_teams(const ShapeCounts& named_teams);
  Answer backtrack();
  std::vector<Team> teams_for(Holder& holder);
  void add_members(Team& team, RoleMask together, std::span<Holder* const> candidates,
                   std::vector<Team>& teams);
  bool break_up_flexible_teams();
  void form(const Team& team);
  void undo(const Choice& choice);
  void break_team_of(Holder& member);
  void set_loose(Holder& holder, bool loose);

  const DcdState& dcd_;
  ShapeCounts open_teams_;
  WorkBudget& event_budget_;
  WorkBudget budget_;
  DcdState::Verdict& verdict_;
  Holders out_of_team_;  // loose, or in one of the verdict's new teams
  Holders placed_;
  Holders loose_restricted_;
  MaskCounts loose_open_;
  bool placed_all_restricted_ = false;  // at some point
};

}  // namespace rbac
