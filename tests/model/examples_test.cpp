// Worked cases: the paper's examples 7 to 12, the two traps, and logins.

#include <gtest/gtest.h>

#include "common/logic/engine/login.h"
#include "tests/model/model.h"
#include "tests/model/support.h"

namespace rbac::test {
namespace {

using Sessions = std::vector<SessionId>;
using Roles = std::vector<RoleId>;

Definitions three_of_four(Per per, Held held) {
  return define(6, {dcd({1, 2, 3, 4}, 3, per, held)});
}

// Who waits once each has joined with their roles. The model must call it legal exactly if none
// does.
Sessions left_waiting(Per per, Held held, const std::vector<Roles>& holders) {
  const Definitions policy = three_of_four(per, held);
  Host host(policy);
  model::Holdings all;
  for (const Roles& roles : holders) {
    const SessionId id = host.join(roles);
    for (const RoleId role : roles) all.push_back({id, std::to_string(id), role});
  }
  EXPECT_EQ(model::legal(policy, all), host.waiting().empty());
  return host.waiting();
}

TEST(Paper, Example7SessionAlone) {
  Host host(three_of_four(Per::kSession, Held::kAlone));
  EXPECT_EQ(host.engine.roles(host.join({1, 2, 3})).active, (Roles{1, 2, 3}));
  EXPECT_EQ(host.engine.roles(host.join({5})).active, Roles{5});
  const Refusal refusal = host.request(host.join({}), {1}).refusal.value();
  EXPECT_EQ(refusal.cause, Refusal::Cause::kIncomplete);
  EXPECT_EQ(refusal.missing, (Roles{2, 3, 4}));
  EXPECT_EQ(refusal.still_needed, 2U);
}

TEST(Paper, Example8UserAlone) {
  Host host(three_of_four(Per::kUser, Held::kAlone));
  for (const Roles& roles : {Roles{1}, Roles{2}, Roles{}}) host.join(roles, "u1");
  host.join({3}, "someone else");
  EXPECT_EQ(host.waiting(), (Sessions{1, 2, 4}));
  host.join({2, 3}, "u1");
  EXPECT_EQ(host.waiting(), Sessions{4});
}

TEST(Paper, Example9SessionsJointly) {
  EXPECT_EQ(left_waiting(Per::kSession, Held::kJointly, {{1}, {2, 3}, {2}, {3}, {1, 2, 3}}),
            Sessions{});
}

TEST(Paper, Example10UsersJointly) {
  EXPECT_EQ(left_waiting(Per::kUser, Held::kJointly, {{1, 2}, {2, 3}, {1, 2, 3}, {3}}), Sessions{});
}

TEST(Paper, Example11SessionsInTeams) {
  EXPECT_EQ(left_waiting(Per::kSession, Held::kInTeams, {{1}, {2, 3}, {2}, {3}, {1}}), Sessions{});
  EXPECT_EQ(left_waiting(Per::kSession, Held::kInTeams, {{1}, {2, 3}, {2}, {3}}), (Sessions{3, 4}));
}

TEST(Paper, Example12UsersInTeams) {
  EXPECT_EQ(left_waiting(Per::kUser, Held::kInTeams, {{1, 2}, {2, 3}, {1, 2}, {3}}), Sessions{});
}

TEST(Traps, HelpersAloneMustFallShort) {
  EXPECT_EQ(left_waiting(Per::kUser, Held::kJointly, {{1, 2}, {1, 3}, {1}}), Sessions{3});
}

TEST(Traps, FirstFitMissesAPartition) {
  EXPECT_EQ(left_waiting(Per::kUser, Held::kInTeams, {{1, 2}, {2, 3}, {3}, {1}}), Sessions{});
}

TEST(Stable, TheTeamThatLostARoleWaitsAndNotTheNewest) {
  Host host(define(2, {dcd({0, 1}, 2, Per::kUser, Held::kInTeams)}));
  for (const RoleId role : {0, 1, 0, 1}) host.join({role});
  EXPECT_EQ(host.engine.partnerships({3, 0}).at(0).partners, (std::vector<Request>{{4, 1}}));
  host.engine.close(2);
  EXPECT_EQ(host.waiting(), Sessions{1});
  EXPECT_FALSE(host.engine.holds(1, 0));
  EXPECT_EQ(host.engine.shortfalls({1, 0}).at(0).missing, Roles{1});
}

TEST(Stable, RequestingAgainKeepsTheAge) {
  Host host(define(2, {dcd({0, 1}, 2, Per::kUser, Held::kInTeams)}));
  host.join({0});
  host.join({0});
  EXPECT_TRUE(host.request(1, {0}).changes.empty());
  host.join({1});
  EXPECT_EQ(host.waiting(), Sessions{2});
}

TEST(Eligibility, ABrokenStaticConstraintBarsItsRolesAndTheirSeniors) {
  Definitions policy = define(4, {{.kind = Kind::kSsd, .roles = {0, 1}, .hierarchy = false}});
  policy.roles[2].inherits = {0};
  Host host(policy);
  host.everything.broken = {0};
  const Refusal refusal = host.request(host.join({}), {1, 2, 3}).refusal.value();
  EXPECT_EQ(refusal.cause, Refusal::Cause::kStatic);
  EXPECT_EQ(refusal.roles, (Roles{1, 2}));
}

TEST(Login, OptionalRolesGiveWayAndRequiredOnesDoNot) {
  Host host(define(5, {dsd({0, 1}, Per::kUser), dcd({2, 3}, 2, Per::kSession, Held::kAlone)}));
  const SessionId id = host.join({});
  const auto plan = [&](const Roles& required, const Roles& optional) {
    return plan_login(host.engine, id, required, optional, host.everything);
  };
  const LoginPlan partly = plan({0}, {1, 2, 4});
  EXPECT_EQ(partly.roles, (Roles{0, 4}));
  EXPECT_EQ(partly.skipped.at(0).roles, Roles{1});
  EXPECT_EQ(partly.skipped.at(1).roles, Roles{2});
  EXPECT_EQ(plan({2}, {3}).roles, (Roles{2, 3}));
  EXPECT_EQ(plan({0, 1}, {4}).refusal.value().roles, (Roles{0, 1}));
}

}  // namespace
}  // namespace rbac::test
