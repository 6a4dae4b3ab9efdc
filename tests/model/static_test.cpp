#include <gtest/gtest.h>

#include <algorithm>
#include <future>

#include "common/io/population/population.h"
#include "common/io/solver/cbc.h"
#include "common/io/solver/child.h"
#include "common/io/solver/static_judge.h"
#include "common/logic/assignment/fixes.h"
#include "common/logic/assignment/items.h"
#include "tests/model/static_model.h"
#include "tests/model/support.h"

namespace rbac::test {
namespace {

using namespace assignment;

constexpr uint32_t kKinds = 56;  // (ssd + 3 types x (plain + 2 x 4 items)) x 2 for hierarchy

ItemDemand random_demand(Rng& rng, bool listed, const std::vector<std::string>& from) {
  if (!listed) return {.count = 1 + rng.below(3)};
  return {.names = {from[rng.below(from.size())], from[rng.below(from.size())]}};
}

Definitions random_policy(Rng& rng, uint32_t kind) {
  Constraint c{.kind = kind / 2 == 27 ? Kind::kSsd : Kind::kScd, .hierarchy = kind % 2 == 0};
  const uint32_t size = 2 + rng.below(4);
  const uint32_t outsider = rng.below(size + 1);
  for (RoleId role = 0; role <= size; ++role) {
    if (role != outsider) c.roles.push_back(role);
  }
  c.at_most = 1 + rng.below(size - 1);
  c.at_least = 2 + rng.below(size - 1);
  c.held = static_cast<Held>(kind / 2 % 3);
  const std::vector<std::string> permissions = {"r:a", "r:b", "r:c:d", "w:a", "w:b", "x:b"};
  if (const uint32_t items = kind / 6; items < 8) {
    const bool listed = rng.one_in(2);
    ItemCondition condition{.over = static_cast<ItemCondition::Over>(items / 4)};
    if (items % 4 == 0) condition.permissions = random_demand(rng, listed, permissions);
    if ((items & 1) != 0) condition.objects = random_demand(rng, listed, {"a", "b", "c:d"});
    if ((items & 2) != 0) condition.operations = random_demand(rng, listed, {"r", "w", "x"});
    c.items = condition;
  }
  Definitions out = define(size + 1, {c});
  out.permissions = permissions;
  const uint32_t users = 1 + rng.below(7);
  const uint32_t richness = 1 + rng.below(4);
  for (RoleId id = 0; id <= size; ++id) {
    Role& role = out.roles[id];
    if (id > 0 && rng.one_in(4)) role.inherits = {rng.below(id)};
    for (PermissionId p = 0; p < permissions.size(); ++p) {
      if (rng.below(5) < richness) role.permissions.push_back(p);
    }
    for (uint32_t user = 0; user < users; ++user) {
      if (rng.one_in(3)) role.users.push_back("u" + std::to_string(user));
    }
  }
  return out;
}

std::vector<model::Roles> holdings(const Definitions& policy, const Population& population) {
  std::vector<model::Roles> all(population.users.size());
  const model::StaticModel naive{policy, policy.constraints[0]};
  for (size_t i = 0; i < all.size(); ++i) all[i] = naive.held_by(population.users[i]);
  return all;
}

size_t count_violators(const Definitions& policy, const Population& population) {
  const model::StaticModel naive{policy, policy.constraints[0]};
  const auto all = holdings(policy, population);
  if (naive.constraint.held == Held::kInTeams) return naive.fewest_left_over(all);
  return std::ranges::count_if(all, [&](const auto& one) { return naive.violates(one, all); });
}

TEST(Static, AgreesWithTheDefinitionsOnEveryKind) {
  std::set<std::pair<uint32_t, Status>> seen;
  uint32_t solved = 0;
  const Solver cbc = [&](const PackingProblem& problem) {
    ++solved;
    return cbc_solver()(problem);
  };
  for (uint32_t seed = 0; seed < seeds(kKinds * 150); ++seed) {
    SCOPED_TRACE(seed);
    Rng rng(seed);
    const Definitions definitions = random_policy(rng, seed % kKinds);
    const auto policy = std::make_shared<const Policy>(definitions);
    const Constraint& c = policy->constraint(0);
    const Population population = *find_population(*policy);
    const Assignees assignees = AssigneeIndex(*policy, population.assigned).assignees(0);
    Judgement now{make_rule(*policy, 0), count_classes(assignees)};
    const bool by_cbc = solved < seeds(40);
    now.verdict = judge_classes(c, now.rule, now.classes, cbc,
                                by_cbc ? WorkLimits{.small_steps = 0} : WorkLimits{});
    const Placement placed = place_users(now.verdict, assignees);
    seen.emplace(seed % kKinds, now.verdict.status());

    const model::StaticModel naive{definitions, c};
    const auto all = holdings(definitions, population);
    ASSERT_TRUE(placed.undecided.empty()) << now.verdict.reason;
    ASSERT_EQ(placed.violators.size(), count_violators(definitions, population));
    std::vector<int> places(all.size());
    for (const Assignee& assignee : placed.violators) ++places[assignee.user];
    StaticJudge judge(policy);
    StaticJudge::Round round(judge);
    for (UserId user = 0; user < all.size(); ++user) {
      const bool barred = places[user] == 1;
      ASSERT_TRUE(c.held == Held::kInTeams || barred == naive.violates(all[user], all));
      if (by_cbc && c.held == Held::kInTeams) continue;  // another method may break ties otherwise
      ASSERT_EQ(judge
                    .eligibility_of(round, {population.users[user], {}, population.assigned[user]},
                                    c.roles)
                    .broken.size(),
                barred);
    }
    for (const auto& team : placed.teams) {
      std::vector<model::Roles> members(team.size());
      for (size_t i = 0; i < team.size(); ++i) members[i] = all[team[i]];
      for (const UserId user : team) ++places[user];
      ASSERT_TRUE(naive.is_full_team(members));
    }
    for (UserId user = 0; c.held == Held::kInTeams && user < all.size(); ++user) {
      ASSERT_EQ(places[user], all[user].empty() ? 0 : 1);
    }

    if (placed.violators.empty()) continue;
    const UserId first = placed.violators[0].user;
    const std::string& name = population.users[first];
    const Judgements judgements = {{0, now}};
    const Fixes fixes =
        FixFinder(*policy, judgements).find_fixes(0, {name, population.assigned[first]});
    ASSERT_TRUE(c.held == Held::kJointly || !fixes.changes.empty());
    for (const auto& change : fixes.changes) {
      Definitions fixed = definitions;
      for (const RoleId role : change.give) fixed.roles[role].users.push_back(name);
      for (const RoleId role : change.take) std::erase(fixed.roles[role].users, name);
      ASSERT_LT(count_violators(fixed, population), placed.violators.size());
    }
  }
  EXPECT_EQ(seen.size(), 2 * kKinds);
  EXPECT_GE(solved, 10U);
}

Constraint in_teams(uint32_t size, uint32_t at_least) {
  Constraint c{.kind = Kind::kScd, .at_least = at_least, .held = Held::kInTeams};
  for (RoleId role = 0; role < size; ++role) c.roles.push_back(role);
  return c;
}

// The hardest populations to divide are made of whole teams, plus a few extra users.
TEST(Static, HundredThousandUsersOverSixRolesAreDecided) {
  for (uint32_t seed = 0; seed < seeds(20); ++seed) {
    Rng rng(seed);
    const Constraint c = in_teams(6, std::min(6U, 2 + seed % 6));
    const RoleMask needed = rng.one_in(3) ? rng.below(64) & rng.below(64) : 0;  // as by `union`
    const ConstraintRule rule(c, [=](RoleMask roles) { return (roles & needed) == needed; });
    Shape kinds;
    const uint32_t sizes = rng.one_in(2) ? 63 : 1 + rng.below(31);
    const uint32_t odds = 1 + rng.below(3);
    for (RoleMask mask = 1; mask < 64; ++mask) {
      const bool sized = (sizes >> (count_roles(mask) - 1) & 1) != 0;
      if (sized && !rule.enough(mask) && rng.one_in(odds)) kinds.push_back(mask);
    }
    if (kinds.empty()) continue;
    MaskCounts classes;
    const bool lopsided = seed % 5 == 4;  // classes of a few users beside huge ones
    const uint32_t shapes = 3 + rng.below(60);
    const uint32_t team_size = rng.one_in(2) ? 0 : 2 + rng.below(2);
    for (uint32_t made = 0, tries = 0; made < shapes && tries < 20'000; ++tries) {
      Shape team(team_size != 0 ? team_size : 2 + rng.below(5));
      for (RoleMask& member : team) member = kinds[rng.below(kinds.size())];
      if (!rule.is_team(team)) continue;
      auto count = 1 + rng.below(size_t{200'000} / shapes / team.size());
      if (lopsided) count = made == 0 ? 100'000 / team.size() : 1;
      for (const RoleMask member : team) classes[member] += count;
      ++made;
    }
    const uint32_t extra_users = rng.below(4);
    for (uint32_t i = 0; i < extra_users; ++i) ++classes[kinds[rng.below(kinds.size())]];

    const ClassVerdict verdict = judge_classes(c, rule, classes, cbc_solver());
    EXPECT_TRUE(verdict.undecided.empty()) << seed << ": " << verdict.reason;
    EXPECT_FALSE(verdict.solver_failed) << seed;
    EXPECT_TRUE(extra_users > 0 || verdict.status() == Status::kSatisfied) << seed;
    MaskCounts counted = verdict.violators;
    for (const auto& [team, count] : verdict.teams) {
      EXPECT_TRUE(rule.is_team(team)) << seed;
      for (const RoleMask member : team) counted[member] += count;
    }
    EXPECT_EQ(counted, classes) << seed;
  }
}

// Any two of different classes make a team, and first-fit leaves the third class over.
ClassVerdict judge_triangle(const Solver& solver, int64_t third = 1000, WorkLimits limits = {}) {
  const Constraint c = in_teams(3, 3);
  return judge_classes(c, ConstraintRule(c), {{3, 1000}, {5, 1000}, {6, third}}, solver, limits);
}

TEST(Static, PastALimitOrWithNoSolverTheAnswerIsUndecided) {
  EXPECT_EQ(judge_triangle(cbc_solver()).status(), Status::kSatisfied);
  EXPECT_EQ(judge_triangle(cbc_solver(), 1001).violators.size(), 1U);
  const std::vector<std::pair<ClassVerdict, std::string>> cases = {
      {judge_triangle(cbc_solver({.programs = {"/nonexistent/cbc"}})), "coinor-cbc"},
      {judge_triangle(cbc_solver({.programs = {"/bin/false"}})), "exited with 1"},
      {judge_triangle(cbc_solver({.programs = {"/bin/true"}})), "no answer"},
      {judge_triangle(cbc_solver({.timeout = {}})), "timed out"},
      {judge_triangle(cbc_solver(), 1000, {.shapes = 2}), "more than 2 shapes"},
      {judge_triangle(cbc_solver(), 1000, {.steps = 3}), "3 steps"}};
  for (const auto& [verdict, reason] : cases) {
    EXPECT_EQ(verdict.status(), Status::kUndecided) << reason;
    EXPECT_NE(verdict.reason.find(reason), std::string::npos) << verdict.reason;
  }
}

TEST(Static, ALyingSolverIsCaught) {
  const std::vector<Packing> lies = {{{501, 500, 500}, 3000},
                                     {{-1, 500, 500}, 3000},
                                     {{500}, 3000},
                                     {{499, 500, 500}, 2998},
                                     {{0, 0, 0}, 0}};
  for (const Packing& lie : lies) {
    const ClassVerdict verdict = judge_triangle([&](const PackingProblem&) { return lie; }, 1001);
    EXPECT_EQ(verdict.status(), Status::kUndecided);
    EXPECT_EQ(verdict.reason, "the solver's answer is wrong");
  }
}

TEST(Static, TheChildInheritsNothing) {
  const auto seen = run_child(
      {"/bin/sh", "-c", "{ cat <&3; cat /proc/$$/environ; test -e /proc/$$/fd/5; echo $?; } >&4"},
      "", std::chrono::seconds(30));
  ASSERT_TRUE(seen);
  EXPECT_EQ(*seen, "1\n");
}

Eligibility eligibility_of(StaticJudge& judge, const std::string& user,
                           std::vector<RoleId> assigned, const std::vector<RoleId>& wanted) {
  StaticJudge::Round round(judge);
  return judge.eligibility_of(round, {user, {}, std::move(assigned)}, wanted);
}

TEST(StaticJudge, SolvesOnceAndBlocksOnlyThoseWhoNeedTheAnswer) {
  Definitions definitions = define(5, {in_teams(3, 3), {.roles = {3, 4}, .hierarchy = false}});
  for (uint32_t i = 0; i < 3000; ++i) {
    definitions.roles[i % 3].users.push_back("u" + std::to_string(i));
    definitions.roles[(i + 1) % 3].users.push_back("u" + std::to_string(i));
  }
  std::promise<void> entered;
  std::promise<void> release;
  StaticJudge judge(std::make_shared<const Policy>(definitions), UnknownGroups::kDeny,
                    [&](const PackingProblem&) {
                      entered.set_value();  // throws if called twice
                      release.get_future().wait();
                      return Error{"broken"};
                    });
  using Ids = std::vector<uint32_t>;
  auto slow = std::async([&] { return eligibility_of(judge, "u1", Ids{1, 2}, Ids{1}); });
  entered.get_future().wait();
  EXPECT_EQ(eligibility_of(judge, "x", Ids{0, 3, 4}, Ids{3}).broken, Ids{1});
  EXPECT_EQ(eligibility_of(judge, "x", Ids{0, 1, 2, 3, 4}, Ids{0}).broken, Ids{});
  release.set_value();
  const Eligibility left_over = slow.get();  // in no verified team
  EXPECT_EQ(left_over.broken, Ids{0});
  EXPECT_EQ(left_over.undecided, Ids{0});
  EXPECT_EQ(eligibility_of(judge, "u0", Ids{0, 1}, Ids{1}).broken, Ids{});
  EXPECT_NE(
      judge.describe_violations(StaticJudge::Round(judge)).at(0).find("'c0' is undecided (broken)"),
      std::string::npos);
}

TEST(StaticJudge, BelievesTheAskerOverAGroupListAndBarsSeniorRoles) {
  Definitions definitions = define(3, {in_teams(2, 2)});
  definitions.constraints[0].hierarchy = false;
  definitions.roles[0].groups = {"rbacd-test-unlisted"};
  definitions.roles[1].users = {"bob"};
  definitions.roles[2].inherits = {1};
  const auto policy = std::make_shared<const Policy>(definitions);
  StaticJudge judge(policy, UnknownGroups::kAreEmpty);
  using Ids = std::vector<uint32_t>;
  EXPECT_EQ(eligibility_of(judge, "alice", Ids{0}, Ids{0}).broken, Ids{});
  EXPECT_EQ(eligibility_of(judge, "bob", Ids{1, 2}, Ids{2}).broken, Ids{0});

  StaticJudge in_a_daemon(policy);
  const std::vector<Doubt> doubts = eligibility_of(in_a_daemon, "bob", Ids{1, 2}, Ids{2}).doubts;
  ASSERT_EQ(doubts.size(), 1);
  EXPECT_FALSE(doubts[0].lookup_failed);
  EXPECT_EQ(doubts[0].constraint, 0);
}

}  // namespace
}  // namespace rbac::test
