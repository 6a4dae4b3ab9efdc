#include "common/data/policy/policy.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <numeric>
#include <random>
#include <set>

#include "common/data/base/suggest.h"

namespace rbac {
namespace {

constexpr RoleId kRoles = 12;

Definitions random_definitions(std::mt19937& random) {
  Definitions made;
  made.roles.resize(kRoles);
  std::vector<RoleId> rank(kRoles);
  std::iota(rank.begin(), rank.end(), 0);
  std::shuffle(rank.begin(), rank.end(), random);
  made.constraints = {{.hierarchy = true}, {.hierarchy = false}};
  for (RoleId id = 0; id < kRoles; ++id) {
    for (RoleId other = 0; other < kRoles; ++other) {
      if (rank[other] < rank[id] && random() % 4 == 0) made.roles[id].inherits.push_back(other);
      if (random() % 4 == 0) made.roles[id].users.push_back(std::to_string(other));
      if (random() % 8 == 0) made.roles[id].groups.push_back(std::to_string(other));
    }
    for (Constraint& constraint : made.constraints) {
      if (random() % 2 == 0) constraint.roles.push_back(id);
    }
  }
  return made;
}

void collect(const Policy& policy, RoleId id, std::set<RoleId>& reached) {
  reached.insert(id);
  for (const RoleId junior : policy.role(id).inherits) collect(policy, junior, reached);
}

TEST(Policy, JuniorsAndContributionsAgreeWithAPlainSearch) {
  std::mt19937 random(1);
  for (int round = 0; round < 100; ++round) {
    const Policy policy(random_definitions(random));
    for (RoleId id = 0; id < kRoles; ++id) {
      std::set<RoleId> reached;
      collect(policy, id, reached);
      ASSERT_TRUE(std::ranges::equal(policy.with_juniors(id), reached));
      std::vector<std::vector<RoleId>> wanted(2);
      std::vector<std::vector<RoleId>> got(2);
      for (const RoleId member : policy.constraint(0).roles) {
        if (reached.contains(member)) wanted[0].push_back(member);
      }
      if (std::ranges::count(policy.constraint(1).roles, id) != 0) wanted[1] = {id};
      for (const Contribution& entry : policy.contributions(id)) {
        got[entry.constraint] = policy.roles_in(entry.constraint, entry.mask);
      }
      ASSERT_EQ(got, wanted);
    }
  }
}

TEST(Policy, AssignedRolesAgreeWithAPlainSearch) {
  std::mt19937 random(2);
  EXPECT_TRUE(Policy(Definitions()).assigned_roles("anyone", {}).empty());
  for (int round = 0; round < 500; ++round) {
    const Policy policy(random_definitions(random));
    const std::string user = std::to_string(random() % (kRoles + 1));
    const std::string group = std::to_string(random() % (kRoles + 1));
    std::vector<RoleId> wanted;
    for (RoleId id = 0; id < kRoles; ++id) {
      const Role& role = policy.role(id);
      if (std::ranges::count(role.users, user) + std::ranges::count(role.groups, group) != 0) {
        wanted.push_back(id);
      }
    }
    ASSERT_EQ(policy.assigned_roles(user, {&group, 1}), wanted);
  }
}

TEST(Policy, ClosingTheHierarchyStopsAtEitherLimit) {
  const Definitions chain{.roles = {{.inherits = {1}}, {.inherits = {2}}, {}}};
  EXPECT_TRUE(close_hierarchy(chain, {.bytes = 24, .steps = 3}));
  EXPECT_FALSE(close_hierarchy(chain, {.bytes = 23}));
  EXPECT_FALSE(close_hierarchy(chain, {.steps = 2}));
}

TEST(DidYouMean, OffersOnlyTheNearestOfTheNearWords) {
  const std::vector<std::string> known{"a", "at_login", "operator", "operators", "ssd", "x\ty"};
  const std::vector<std::pair<std::string, std::string>> table{{"opertaor", "operator"},
                                                               {"OPERATOR", "operator"},
                                                               {"operatorss", "operators"},
                                                               {"perato", "operator"},
                                                               {"at-login", "at_login"},
                                                               {"sd", "ssd"},
                                                               {"xy", "x\\x09y"},
                                                               {"b", ""},
                                                               {"witness", ""},
                                                               {"", ""},
                                                               {std::string(64, 'o'), ""},
                                                               {std::string(100'000, 'o'), ""}};
  for (const auto& [word, meant] : table) {
    EXPECT_EQ(did_you_mean(word, known), meant.empty() ? "" : "; did you mean '" + meant + "'?");
  }
}

}  // namespace
}  // namespace rbac
