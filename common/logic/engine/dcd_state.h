#pragma once

// Who holds what under one dcd, with the proof (teams or helpers) that the settled state is legal.
// Only holders who changed since then are ever looked at again.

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

// A dcd that is judged on each host apart has a ledger for each.
using DcdStateId = std::pair<ConstraintId, HostId>;

using Team = std::vector<Holder*>;  // in the order of its Shape

// A session or a user, as the constraint's `per` says.
struct Holder {
  DcdState* dcd = nullptr;
  uint64_t owner = 0;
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
    ShapeCounts regrouping;
    std::map<RoleMask, Shape> helpers;
    std::vector<RoleMask> unhelped;
    RoleMask gathered = 0;  // if not legal: the roles of some who are short together
  };

  DcdState(DcdStateId id, const Constraint& constraint)
      : serial(id), rule_(constraint), held_(constraint.held), per_(constraint.per) {}

  ConstraintId id() const { return serial.first; }
  const ConstraintRule& rule() const { return rule_; }
  Held held() const { return held_; }
  Per per() const { return per_; }
  bool is_small() const { return rule_.size() <= 3 || requesting_ <= kExactRequests; }

  Holder& holder(uint64_t owner);  // made on first use, forgotten by a commit once it has no claims
  Holder* find(uint64_t owner);
  void set_masks(Holder& holder, RoleMask active, RoleMask requested);
  const Holders& changed() const { return changed_; }  // since the last commit

  Verdict check(WorkBudget& budget) const;
  void commit(const Verdict& verdict);

  // Holders with active roles that the proof no longer covers.
  Holders stranded(const Verdict& verdict) const;

  // False proves that no activations out of `offered` can make the active roles legal.
  bool could_mend(RoleCounts offered) const;
  // Someone has exactly these roles active, and waits for no more.
  bool has_fixed(RoleMask mask) const { return counts_.contains({mask, mask}); }

  int64_t weigh(const MaskWeights& weights) const;  // of up to three roles

  void adopt(Team team);  // if it is one, and its members are free
  const std::map<Shape, std::list<Team>>& teams() const { return teams_; }
  Holders take_regrouped();  // those put in a team since the last call
  const std::map<RoleMask, Holders>& joint_holders() const { return joint_holders_; }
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
  size_t requesting_ = 0;
  std::unordered_map<uint64_t, Holder> holders_;
  Holders changed_;
  Holders regrouped_;
  std::map<std::pair<RoleMask, RoleMask>, int64_t> counts_;  // (active, requested), if any active
  std::map<Shape, std::list<Team>> teams_;
  std::map<RoleMask, Holders> joint_holders_;  // those who need others, by settled mask
  std::map<RoleMask, Shape> helpers_;
};

}  // namespace rbac
