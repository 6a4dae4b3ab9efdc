#pragma once

// Who holds what under one dcd, with the teams or helpers that prove the last committed state
// legal. A check starts from that proof and from the holders who have changed since.

#include <list>
#include <map>
#include <set>
#include <unordered_map>
#include <vector>

#include "common/logic/engine/engine.h"
#include "common/logic/engine/partition.h"

namespace rbac {

struct Claim;
struct Holder;
struct ClaimClass;
class DcdState;

// Orders by creation, never by address, so that results can be repeated.
struct BySerial {
  template <typename T>
  bool operator()(const T* a, const T* b) const {
    return a->serial < b->serial;
  }
};

// A dcd that is judged on each host apart has a DcdState for each.
using DcdStateId = std::pair<ConstraintId, HostId>;

using Team = std::vector<Holder*>;  // in the order of its Shape

// A session or a user, as the constraint's `per` says.
struct Holder {
  DcdState* dcd = nullptr;
  uint64_t owner = 0;  // the session's id, or the user's serial
  uint64_t serial = 0;
  std::vector<Claim*> claims;
  RoleMask requested = 0;
  RoleMask active = 0;
  RoleMask settled = 0;  // `active` at the last commit
  bool in_team = false;
  std::list<Team>::iterator team;
};

using Holders = std::set<Holder*, BySerial>;

// Up to this many requests, every search runs to its end.
inline constexpr size_t kExactRequests = 12;

class DcdState {
 public:
  // Whether the active roles are legal; if so, what commit() must add to the proof.
  struct Verdict {
    Answer legal = Answer::kYes;
    ShapeCounts regrouping;                 // in-teams: teams to form or break up
    std::map<RoleMask, Shape> helpers;      // jointly: newly found, by the mask that they help
    std::vector<RoleMask> without_helpers;  // jointly: sorted
    RoleMask partial_team = 0;              // if not legal: the roles of a team in the making
  };

  DcdState(DcdStateId id, const Constraint& constraint)
      : serial(id), rule_(constraint), held_(constraint.held), per_(constraint.per) {}

  ConstraintId id() const { return serial.first; }
  const ConstraintRule& rule() const { return rule_; }
  Held held() const { return held_; }
  Per per() const { return per_; }
  // Small enough for check() to ignore the work limit.
  bool is_small() const { return rule_.size() <= 3 || requesting_ <= kExactRequests; }

  Holder& holder(uint64_t owner);  // made on first use; commit() deletes it once it has no claims
  Holder* find(uint64_t owner);
  // Updates a holder's masks, and with them the counts and changed().
  void set_masks(Holder& holder, RoleMask active, RoleMask requested);
  const Holders& changed() const { return changed_; }  // since the last commit

  // Decides whether the active roles are legal, with other teams or helpers if need be. Changes
  // nothing.
  Verdict check(WorkBudget& budget) const;
  // Applies the verdict of a successful check() to the proof, and empties changed().
  void commit(const Verdict& verdict);

  // Holders with active roles that the proof no longer covers.
  Holders uncovered(const Verdict& verdict) const;

  // A quick test by counting. False proves that no choice among the `offered` roles can make the
  // active roles legal.
  bool could_satisfy(RoleCounts offered) const;
  // Whether some holder has exactly these roles active, and waits for no more.
  bool has_fixed(RoleMask mask) const { return counts_.contains({mask, mask}); }

  // The sum of the weights of all holders' active masks. Only for a dcd of up to three roles.
  int64_t total_weight(const MaskWeights& weights) const;

  // Forms this team if it is a valid one and none of its members is in another.
  void form_if_valid(Team team);
  const std::map<Shape, std::list<Team>>& teams() const { return teams_; }
  Holders take_regrouped();  // those put in a team since the last call
  const std::map<RoleMask, Holders>& joint_holders() const { return joint_holders_; }
  // The holder's teammates, or one helper for each mask that helps it.
  std::vector<const Holder*> partners(const Holder& holder) const;

  const DcdStateId serial;
  std::set<ClaimClass*, BySerial> waiting;  // kept by ClaimIndex

 private:
  void check_jointly(WorkBudget& budget, Verdict& verdict) const;
  void check_teams(WorkBudget& budget, Verdict& verdict) const;
  void commit_helpers(const Verdict& verdict);
  void commit_teams(const Verdict& verdict);
  std::vector<const Team*> changed_teams() const;
  void form(Team team);
  void break_up(const Team& team);

  ConstraintRule rule_;
  Held held_;
  Per per_;
  uint64_t next_serial_ = 0;
  size_t requesting_ = 0;  // holders with a requested role
  std::unordered_map<uint64_t, Holder> holders_;
  Holders changed_;
  Holders regrouped_;
  // How many holders have each pair of masks (active, requested). Only those with an active role.
  std::map<std::pair<RoleMask, RoleMask>, int64_t> counts_;
  std::map<Shape, std::list<Team>> teams_;
  std::map<RoleMask, Holders> joint_holders_;  // those who need others, by settled mask
  std::map<RoleMask, Shape> helpers_;
};

}  // namespace rbac
