// Tests with many sessions. The model is too slow for these, so they check counts of holders.

#include <gtest/gtest.h>

#include <algorithm>
#include <array>
#include <bitset>
#include <map>
#include <utility>

#include "tests/model/model.h"
#include "tests/model/support.h"

namespace rbac::test {
namespace {

using Sessions = std::vector<SessionId>;
using Counts = std::array<int, 8>;  // holders, by the set of r0, r1 and r2 that they hold

model::Roles roles_of(unsigned set) {
  model::Roles roles;
  for (RoleId role = 0; role < 3; ++role) {
    if ((set >> role & 1) != 0) roles.insert(role);
  }
  return roles;
}

// Legality under one dcd over r0, r1 and r2: takes away the model's teams, one at a time.
class CountOracle {
 public:
  explicit CountOracle(Constraint constraint) : constraint_(std::move(constraint)) {
    for (unsigned sets = 2; sets < 256; sets += 2) {
      Counts team{};
      for (unsigned set = 1; set < 8; ++set) team[set] = static_cast<int>(sets >> set & 1);
      if (model::is_team(constraint_, one_of_each(team))) teams_.push_back(team);
    }
  }

  bool legal(Counts counts) {
    for (unsigned set = 0; set < 8; ++set) {
      if (set == 0 || std::bitset<3>(set).count() >= constraint_.at_least) counts[set] = 0;
      if (constraint_.held != Held::kInTeams) counts[set] = std::min(counts[set], 1);
    }
    return search(counts);
  }

  // Whether some holders could move on, each to one of its choices, and leave a legal state.
  bool can_add(const Counts& now,
               const std::vector<std::pair<unsigned, std::set<unsigned>>>& moves) {
    std::set<Counts> moved;
    for (const auto& [from, choices] : moves) {
      std::vector<Counts> starts(moved.begin(), moved.end());
      starts.push_back(now);
      for (const Counts& start : starts) {
        for (const unsigned to : choices) {
          Counts next = start;
          --next[from];
          ++next[to];
          next[0] = next[7] = 0;  // holders of no role or all roles affect no one
          if (moved.insert(next).second && legal(next)) return true;
        }
      }
    }
    return false;
  }

 private:
  static std::vector<model::Roles> one_of_each(const Counts& counts) {
    std::vector<model::Roles> holders;
    for (unsigned set = 1; set < 8; ++set) {
      if (counts[set] > 0) holders.push_back(roles_of(set));
    }
    return holders;
  }

  bool search(const Counts& counts) {
    if (counts == Counts{}) return true;
    if (const auto known = known_.find(counts); known != known_.end()) return known->second;
    if (constraint_.held != Held::kInTeams) {
      return known_[counts] = model::satisfied(constraint_, one_of_each(counts));
    }
    const auto rarest = std::ranges::min_element(counts, {}, [](int n) { return n - 1U; });
    for (const Counts& team : teams_) {
      Counts rest = counts;
      for (unsigned set = 1; set < 8; ++set) rest[set] -= team[set];
      if (team[rarest - counts.begin()] == 0 || std::ranges::min(rest) < 0) continue;
      if (search(rest)) return known_[counts] = true;
    }
    return known_[counts] = false;
  }

  Constraint constraint_;
  std::vector<Counts> teams_;
  std::map<Counts, bool> known_;
};

// r3, r4 and r5 each inherit two of the constraint's roles.
constexpr std::array<unsigned, 6> kSetOfRole{1, 2, 4, 3, 5, 6};

void run_three_roles(uint32_t seed) {
  Rng rng(seed);
  const Constraint constraint =
      dcd({0, 1, 2}, rng.one_in(4) ? 2 : 3, static_cast<Per>(rng.below(2)),
          rng.one_in(5) ? static_cast<Held>(rng.below(2)) : Held::kInTeams);
  Definitions policy = define(6, {constraint});
  policy.roles[3].inherits = {0, 1};
  policy.roles[4].inherits = {0, 2};
  policy.roles[5].inherits = {1, 2};
  CountOracle oracle(constraint);
  Host host(policy);
  std::map<SessionId, uint64_t> holder_of;
  std::vector<RoleId> likely(2 + rng.below(6));  // uneven demand makes queues
  for (RoleId& role : likely) role = rng.below(6);

  for (int event = 0; event < 120; ++event) {
    const Snapshot before = host.engine.snapshot();
    std::vector<RoleId> roles{rng.one_in(8) ? rng.below(6) : likely[rng.below(likely.size())]};
    if (rng.one_in(6)) roles.push_back(rng.below(3));
    if (holder_of.size() > 40 || (!holder_of.empty() && rng.one_in(5))) {
      const auto leaver = std::next(holder_of.begin(), rng.below(holder_of.size()));
      host.engine.close(leaver->first);
      holder_of.erase(leaver);
    } else {
      const uint32_t user = rng.below(80);
      const SessionId id = host.join(roles, std::to_string(user));
      holder_of[id] = constraint.per == Per::kUser ? user : id;
    }

    std::map<uint64_t, unsigned> active;
    std::map<uint64_t, unsigned> kept;
    std::map<uint64_t, std::set<unsigned>> choices;
    bool lost = false;
    for (const Snapshot::Entry& entry : before.requests) {
      if (!entry.active || !holder_of.contains(entry.session)) continue;
      const RoleId role = *host.engine.policy().find_role(entry.role);
      kept[holder_of[entry.session]] |= kSetOfRole[role];
      lost |= host.engine.state({entry.session, role}) != State::kActive;
    }
    for (const auto& [id, holder] : holder_of) {
      for (const RoleId role : host.engine.roles(id).active) active[holder] |= kSetOfRole[role];
    }
    for (const auto& [id, holder] : holder_of) {
      for (const RoleId role : host.engine.roles(id).waiting) {
        for (const unsigned set : std::set(choices[holder])) {
          choices[holder].insert(set | kSetOfRole[role]);
        }
        choices[holder].insert(active[holder] | kSetOfRole[role]);
      }
    }
    Counts now{};
    Counts then{};
    for (const auto& [holder, set] : active) ++now[set];
    for (const auto& [holder, set] : kept) ++then[set];
    std::vector<std::pair<unsigned, std::set<unsigned>>> moves;
    moves.reserve(choices.size());
    for (const auto& [holder, sets] : choices) moves.emplace_back(active[holder], sets);

    SCOPED_TRACE("seed " + std::to_string(seed) + ", event " + std::to_string(event));
    ASSERT_TRUE(oracle.legal(now));
    ASSERT_FALSE(oracle.can_add(now, moves));
    ASSERT_FALSE(lost && oracle.legal(then));
    ASSERT_FALSE(host.engine.search_cut_short());
  }
}

TEST(ManySessions, OneDcdOfThreeRolesIsExact) {
  for (uint32_t seed = 0; seed < seeds(16) && !HasFailure(); ++seed) run_three_roles(seed);
}

TEST(ManySessions, TheOldestOfLongQueuesFormATrio) {
  Host host(define(3, {dcd({0, 1, 2}, 3, Per::kUser, Held::kInTeams)}));
  for (RoleId i = 0; i < 100; ++i) host.join({i % 2});
  host.join({2});
  ASSERT_EQ(host.waiting().size(), 98U);
  EXPECT_EQ(host.waiting().front(), 3U);
}

TEST(ManySessions, TenThousandRegroupQueueAndSurviveARestore) {
  const Definitions policy = define(3, {dcd({0, 1, 2}, 2, Per::kUser, Held::kInTeams)});
  Host host(policy);
  for (RoleId i = 0; i < 5'000; ++i) host.join({i % 2});
  for (int i = 0; i < 5'003; ++i) host.join({2});  // each two of these split a team
  const Sessions last_three{10'001, 10'002, 10'003};
  EXPECT_EQ(host.waiting(), last_three);
  EXPECT_FALSE(host.engine.search_cut_short());

  for (const bool all_waiting : {false, true}) {
    Snapshot snapshot = host.engine.snapshot();
    for (Snapshot::Entry& entry : snapshot.requests) entry.active &= !all_waiting;
    Host restored(policy);
    restored.last = host.last;
    EXPECT_TRUE(restored.engine.restore(snapshot).empty());
    EXPECT_EQ(restored.waiting(), last_three);
  }
}

TEST(ManySessions, OverlappingDcdsFormTheObviousTeams) {
  Host host(define(
      4, {dcd({0, 1}, 2, Per::kUser, Held::kInTeams), dcd({1, 2}, 2, Per::kSession, Held::kInTeams),
          dcd({2, 3}, 2, Per::kUser, Held::kJointly)}));
  for (RoleId i = 0; i < 400; ++i) host.join({i % 2});
  host.join({3});
  EXPECT_EQ(host.waiting().size(), 401U);
  for (SessionId i = 1; i <= 100; ++i) {
    host.join({2});
    ASSERT_EQ(host.waiting().size(), 400 - 2 * i);
    ASSERT_EQ(host.waiting().front(), 2 * i + 1);
    ASSERT_FALSE(host.engine.search_cut_short());
  }
  host.engine.close(1);  // its partners team up with the next in the queue
  EXPECT_EQ(host.waiting().front(), 202U);
  EXPECT_EQ(host.waiting().size(), 199U);
}

// Every holder with active roles is in exactly one of the engine's teams, or needs none.
void expect_teams_prove_safety(const Definitions& policy, const Host& host) {
  const Snapshot snapshot = host.engine.snapshot();
  for (const Constraint& constraint : policy.constraints) {
    std::map<SessionId, model::Roles> holders;
    for (const Snapshot::Session& session : snapshot.sessions) {
      const std::vector<RoleId> roles = host.engine.roles(session.id).active;
      holders[session.id] = model::counted(policy, constraint, {roles.begin(), roles.end()});
    }
    for (const Snapshot::Team& team : snapshot.teams) {
      if (team.constraint != constraint.name) continue;
      std::vector<model::Roles> members;
      members.reserve(team.members.size());
      for (const SessionId id : team.members) members.push_back(std::exchange(holders.at(id), {}));
      ASSERT_TRUE(model::is_team(constraint, members));
    }
    for (const auto& [id, roles] : holders) ASSERT_TRUE(model::satisfied(constraint, {roles}));
  }
}

TEST(WorkLimit, PastItTheStateIsSafeAndStableAndTheStatusSaysSo) {
  const Definitions policy =
      define(10, {dcd({0, 1, 2, 3, 4, 5, 6}, 7, Per::kSession, Held::kInTeams),
                  dcd({3, 4, 5, 6, 7, 8, 9}, 6, Per::kSession, Held::kInTeams)});
  Host host(policy);
  Rng rng(1);
  int cut_short = 0;
  for (int i = 0; i < 60; ++i) {
    const SessionId id = host.join({});
    for (const Change& change : host.request(id, {rng.below(10), rng.below(10)}).changes) {
      ASSERT_NE(change.before, State::kActive);
    }
    cut_short += host.engine.search_cut_short() ? 1 : 0;
    expect_teams_prove_safety(policy, host);
  }
  EXPECT_GT(cut_short, 0);

  Host restored(policy);
  restored.engine.restore(host.engine.snapshot());
  size_t active = 0;
  for (SessionId id = 1; id <= host.last; ++id) {
    for (const RoleId role : host.engine.roles(id).active) {
      ASSERT_TRUE(restored.engine.holds(id, role));
      ++active;
    }
  }
  EXPECT_GT(active, 20U);

  for (SessionId id = 1; id <= host.last - 5; ++id) {
    host.engine.close(id);
    expect_teams_prove_safety(policy, host);
  }
  EXPECT_FALSE(host.engine.search_cut_short());
}

// Session n is user un's, and its one request has version n.
Agreement naming(SessionId own, const Sessions& others) {
  Agreement agreement{own};
  for (const SessionId id : others) {
    if (id != own) agreement.with.push_back({"u" + std::to_string(id), {id}});
  }
  std::ranges::sort(agreement.with, {}, &Consent::user);
  return agreement;
}

// Under one dcd of all its roles, teams of `size` who name just each other, and a crowd that waits.
class NamedCrowd {
 public:
  NamedCrowd(RoleId size, Held held)
      : size_(size), policy_(policy_of(size, held)), host_(policy_) {}

  Engine& engine() { return host_.engine; }

  Sessions add_team() {
    Sessions team(size_);
    std::iota(team.begin(), team.end(), saved_.sessions.size() + 1);
    for (RoleId role = 0; role < size_; ++role) add(role, team);
    return team;
  }

  // They name each other at random, and whoever has the last role agreed to versions that are gone.
  // So many teams are nearly there, but those who name no one still lack the last role.
  void add_crowd(uint32_t count) {
    const SessionId first = saved_.sessions.size() + 1;
    for (uint32_t i = 0; i < count; ++i) {
      const RoleId role = i % size_;
      std::set<SessionId> names;
      while (names.size() < (role + 1 < size_ && rng_.one_in(3) ? 0 : 8))
        names.insert(first + rng_.below(count));
      add(role, {names.begin(), names.end()});
      for (Consent& consent : saved_.requests.back().agreement.with) {
        if (role + 1 == size_ && !rng_.one_in(20)) consent.agreed = {kGoneVersion};
      }
    }
  }

  // Starts afresh with all that was added, every request waiting and no team saved.
  void restore() {
    host_ = Host(policy_);
    EXPECT_TRUE(engine().restore(saved_).empty());
    entered_ = saved_.requests.size();
  }

  // Requests, one by one, what has been added since.
  void enter() {
    for (; entered_ < saved_.requests.size(); ++entered_) {
      const Snapshot::Entry& entry = saved_.requests[entered_];
      engine().open(entry.session, saved_.sessions[entered_].user);
      engine().request(entry.session, std::array{*engine().policy().find_role(entry.role)},
                       host_.everything, entry.agreement);
    }
  }

  bool is_active(const Sessions& team) {
    return std::ranges::all_of(team,
                               [&](SessionId id) { return !engine().roles(id).active.empty(); });
  }

  // The model must find each active request legal among just the partners that the engine gives.
  void expect_safety() {
    for (const Snapshot::Session& session : saved_.sessions) {
      for (const RoleId role : engine().roles(session.id).active) {
        model::Holdings team{holding({session.id, role})};
        for (const Partnership& partnership : engine().partnerships({session.id, role})) {
          for (const Request partner : partnership.partners) {
            ASSERT_EQ(engine().state(partner), State::kActive);
            team.push_back(holding(partner));
          }
        }
        ASSERT_TRUE(has_accepted_partners(team)) << "session " << session.id;
      }
    }
    std::set<SessionId> placed;
    for (const Snapshot::Team& team : engine().snapshot().teams) {
      for (const SessionId id : team.members) ASSERT_TRUE(placed.insert(id).second);
    }
  }

 private:
  static constexpr Version kGoneVersion = 1'000'000;

  static Definitions policy_of(RoleId size, Held held) {
    std::vector<RoleId> roles(size);
    std::iota(roles.begin(), roles.end(), 0);
    return define(size, {dcd(roles, size, Per::kUser, held)});
  }

  void add(RoleId role, const Sessions& names) {
    const SessionId id = saved_.sessions.size() + 1;
    saved_.sessions.push_back({id, "u" + std::to_string(id)});
    saved_.requests.push_back({id, "r" + std::to_string(role), false, naming(id, names)});
  }

  model::Holding holding(Request request) const {
    model::Holding one{request.session, "u" + std::to_string(request.session), request.role,
                       request.session};
    for (const auto& [user, agreed] : saved_.requests[request.session - 1].agreement.with)
      one.with[user] = {agreed.begin(), agreed.end()};
    return one;
  }

  // Under `jointly`, the first one's helpers need not accept each other.
  bool has_accepted_partners(const model::Holdings& team) const {
    if (policy_.constraints[0].held == Held::kInTeams) return model::legal(policy_, team);
    const Definitions pair = policy_of(2, Held::kInTeams);
    model::Roles roles{team[0].role};
    for (size_t i = 1; i < team.size(); ++i) {
      model::Holdings two{team[0], team[i]};
      two[0].role = 0;
      two[1].role = 1;
      if (!model::legal(pair, two)) return false;
      roles.insert(team[i].role);
    }
    return roles.size() == size_;
  }

  RoleId size_;
  Definitions policy_;
  Host host_;
  Snapshot saved_;
  size_t entered_ = 0;
  Rng rng_{1};
};

void find_named_teams_in_a_crowd(RoleId size, Held held) {
  NamedCrowd crowd(size, held);
  crowd.add_crowd(600);
  std::vector<Sessions> teams(2'400 / size);
  for (Sessions& team : teams) team = crowd.add_team();
  crowd.restore();
  int cut_short = crowd.engine().search_cut_short() ? 1 : 0;
  for (int i = 0; i < 4; ++i) {
    crowd.engine().close(teams[i][0]);
    teams[i] = crowd.add_team();
    crowd.enter();
    ASSERT_TRUE(crowd.is_active(teams[i]));
    cut_short += crowd.engine().search_cut_short() ? 1 : 0;
  }
  for (const Sessions& team : teams) ASSERT_TRUE(crowd.is_active(team)) << "session " << team[0];
  crowd.expect_safety();
  EXPECT_GT(cut_short, 0);
}

TEST(WorkLimit, PastItNamedPairsAreFoundInTeams) {
  find_named_teams_in_a_crowd(2, Held::kInTeams);
}

TEST(WorkLimit, PastItNamedPairsAreFoundJointly) {
  find_named_teams_in_a_crowd(2, Held::kJointly);
}

TEST(WorkLimit, PastItNamedTriosAreFoundInTeams) {
  find_named_teams_in_a_crowd(3, Held::kInTeams);
}

TEST(WorkLimit, PastItNamedTriosAreFoundJointly) {
  find_named_teams_in_a_crowd(3, Held::kJointly);
}

TEST(ManySessions, TenThousandInNamedPairsAreFoundWithNoSavedTeams) {
  for (const Held held : {Held::kInTeams, Held::kJointly}) {
    NamedCrowd crowd(2, held);
    std::vector<Sessions> pairs(5'000);
    for (Sessions& pair : pairs) pair = crowd.add_team();
    crowd.restore();
    for (const Sessions& pair : pairs) ASSERT_TRUE(crowd.is_active(pair)) << "session " << pair[0];

    Snapshot snapshot = crowd.engine().snapshot();
    snapshot.teams.clear();
    Host restored(define(2, {dcd({0, 1}, 2, Per::kUser, held)}));
    restored.last = 10'000;
    EXPECT_TRUE(restored.engine.restore(snapshot).empty());
    EXPECT_EQ(restored.waiting(), Sessions());
  }
}

}  // namespace
}  // namespace rbac::test
