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

using Holders = std::set<Holder*, BySerial>;
using DcdStates = std::set<DcdState*, BySerial>;

struct ClaimUser {
  std::string name;
  uint64_t serial = 0;
  // Some request names her, or one of hers names anyone. Only such users can be told apart.
  bool is_named = false;
};

// What consent can see of a holder's active claims. Empty unless its user is named.
struct ActiveClaims {
  std::vector<uint64_t> serials;
  std::vector<std::string> names;  // that they give after --with, and then its own user's too
  bool operator==(const ActiveClaims&) const = default;

  bool restricted() const { return !names.empty(); }
};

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

  const ClaimUser* user = nullptr;
  bool is_named = false;  // as its user was at the last set_masks()
  ActiveClaims active_claims;
  ActiveClaims settled_claims;
  // jointly: its helpers, if not just any holders of some masks will do; and the reverse.
  std::vector<Holder*> own_helpers;
  Holders dependants;

  // Whether it accepts only some users.
  bool restricted() const { return active_claims.restricted(); }
};

// The members' active or settled masks, sorted.
Shape shape_of(const Team& team, RoleMask Holder::*mask);
// Whether a member is restricted.
bool is_named(const Team& team);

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

    // With named users.
    std::vector<Team> named_teams;  // to form: each has a restricted member
    std::vector<Holder*> broken;    // a member of each team that they take members from
    std::map<Holder*, std::vector<Holder*>, BySerial> own_helpers;  // empty: by its mask
    std::optional<Holders> unhelped;  // jointly: replaces `without_helpers` in uncovered()
    const Holder* stuck = nullptr;    // restricted, and those whom it accepts lack the roles
  };

  // It adds itself to `with_new_teams` when it forms one.
  DcdState(DcdStateId id, const Constraint& constraint, DcdStates& with_new_teams)
      : serial(id),
        rule_(constraint),
        held_(constraint.held),
        per_(constraint.per),
        with_new_teams_(with_new_teams) {}

  ConstraintId id() const { return serial.first; }
  const ConstraintRule& rule() const { return rule_; }
  Held held() const { return held_; }
  Per per() const { return per_; }
  // Small enough for check() to ignore the work limit.
  bool is_small() const { return rule_.size() <= 3 || requesting_ <= kExactRequests; }

  // Whether consent bears on any of its holders, and on too many to search to the end.
  bool has_names() const { return !named_holders_.empty() || own_helper_count_ != 0; }
  bool has_many_with_names() const { return has_names() && requesting_ > kExactRequests; }

  Holder& holder(uint64_t owner);  // made on first use; commit() deletes it once it has no claims
  Holder* find(uint64_t owner);
  // Updates a holder's masks, and with them the counts and changed().
  void set_masks(Holder& holder, RoleMask active, RoleMask requested);
  const Holders& holders_of(const std::string& named_user) const;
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
  // Whether some holder of no named user has exactly these roles active, and waits for no more.
  bool has_fixed(RoleMask mask) const;

  // The sum of the weights of all holders' active masks. Only for a dcd of up to three roles.
  int64_t total_weight(const MaskWeights& weights) const;

  // Forms this team if it is a valid one and none of its members is in another.
  void form_if_valid(Team team);
  // Breaks up the holder's team, if it has one. The next check() must place the members again.
  void forget_team(Holder& holder);
  using Teams = std::map<Shape, std::list<Team>>;
  const Teams& teams() const { return teams_; }  // with no restricted member
  const Teams& named_teams() const { return named_teams_; }
  Holders take_regrouped();  // those put in a team since the last call
  const std::map<RoleMask, Holders>& joint_holders() const { return joint_holders_; }
  // The holder's teammates, or one helper for each mask that helps it.
  std::vector<const Holder*> partners(const Holder& holder) const;

  const DcdStateId serial;
  std::set<ClaimClass*, BySerial> waiting;  // kept by ClaimIndex

 private:
  friend class NamedTeamSearch;
  using HoldersByUser = std::unordered_map<std::string, Holders>;
  using Counts = std::map<std::pair<RoleMask, RoleMask>, int64_t>;

  void count(const Holder& holder, int change);
  void index_names(Holder& holder);
  std::vector<Holder*> accepted_by(const Holder& holder) const;
  bool is_valid(const Team& team) const;
  void check_own_helpers(const std::vector<RoleMask>& open, WorkBudget& budget,
                         Verdict& verdict) const;
  Answer find_own_helpers(const Holder& holder, const std::map<RoleMask, Holder*>& open,
                          WorkBudget& budget, std::vector<Holder*>& helpers) const;
  Holder* an_open_holder(RoleMask mask) const;
  void set_own_helpers(Holder& holder, std::vector<Holder*> helpers);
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
  DcdStates& with_new_teams_;
  uint64_t next_serial_ = 0;
  size_t requesting_ = 0;  // holders with a requested role
  std::unordered_map<uint64_t, Holder> holders_;
  Holders changed_;
  Holders regrouped_;
  // How many holders have each pair of masks (active, requested). Only those with an active role.
  Counts counts_;
  Counts named_counts_;           // the same for named users alone
  MaskCounts restricted_counts_;  // by active mask
  HoldersByUser named_holders_;
  HoldersByUser naming_;  // the restricted holders that accept this user, or are hers
  Teams teams_;
  Teams named_teams_;
  // Those who need others and are not restricted, by settled mask: without and with own helpers.
  std::map<RoleMask, Holders> joint_holders_;
  std::map<RoleMask, Holders> with_own_helpers_;
  size_t own_helper_count_ = 0;
  std::map<RoleMask, Shape> helpers_;  // among those
  // The one who is reported as the helper with this mask, for as long as she has it.
  std::map<RoleMask, Holder*> first_helper_;
};

}  // namespace rbac
