// Activations against the model. One request there is several steps of the engine, with the
// versions and names that real people would give.

#include <gtest/gtest.h>

#include "common/data/base/sort_unique.h"
#include "common/logic/terms/activations.h"
#include "tests/model/model.h"
#include "tests/model/support.h"

namespace rbac::test {
namespace {

class ConsentScenario {
 public:
  explicit ConsentScenario(uint32_t seed)
      : rng_(seed),
        policy_(random_dynamic_policy(rng_, kRoles)),
        activations_(std::make_shared<const Policy>(policy_)) {
    for (SessionId id = 0; id < kSessionCount; ++id) activations_.open(id, a_user());
  }

  void step() {
    std::vector<Request> requests;
    for (SessionId id = 0; id < kSessionCount; ++id)
      std::ranges::copy(activations_.requests_of(id), std::back_inserter(requests));
    if (rng_.one_in(20)) {
      reload();
    } else if (requests.size() > 6 || (!requests.empty() && rng_.one_in(6))) {
      activations_.drop({&requests[rng_.below(requests.size())], 1}, {});
    } else {
      request();
    }
    check_promises();
  }

 private:
  static constexpr uint32_t kRoles = 5;
  static constexpr SessionId kSessionCount = 4;

  std::string a_user() { return "u" + std::to_string(rng_.below(4)); }

  void request() {
    ActivationOptions options{.version = ++last_version_};
    if (!rng_.one_in(5)) options.reason = std::to_string(last_version_);
    for (uint32_t names = rng_.below(3); names > 0; --names) options.with.push_back(a_user());
    sort_unique(options.with);
    std::vector<RoleId> roles{rng_.below(kRoles)};
    if (rng_.one_in(3)) roles.push_back(rng_.below(kRoles));
    sort_unique(roles);
    (void)activations_.request(rng_.below(kSessionCount), roles, {.assigned = {0, 1, 2, 3, 4}},
                               options, {});
  }

  void reload() {
    if (rng_.one_in(2)) policy_ = random_dynamic_policy(rng_, kRoles);
    Activations next(std::make_shared<const Policy>(policy_));
    next.restore(activations_.save(), {});
    activations_ = std::move(next);
  }

  void check_promises() const {
    const Snapshot snapshot = activations_.engine().snapshot();
    model::Holdings active;
    model::Holdings waiting;
    for (const Snapshot::Entry& entry : snapshot.requests) {
      model::Holding holding{entry.session, snapshot.sessions.at(entry.session).user,
                             activations_.policy().find_role(entry.role).value(),
                             entry.agreement.version};
      for (const auto& [user, agreed] : entry.agreement.with)
        holding.with[user] = {agreed.begin(), agreed.end()};
      EXPECT_NE(activations_.term({holding.session, holding.role}).waiting_since.has_value(),
                entry.active);
      (entry.active ? active : waiting).push_back(std::move(holding));
    }
    ASSERT_TRUE(model::legal(policy_, active)) << "safe";
    EXPECT_TRUE(model::best_addition(policy_, active, waiting).empty()) << "no needless wait";
  }

  Rng rng_;
  Definitions policy_;
  Activations activations_;
  Version last_version_ = 0;
};

TEST(Promises, HoldAsPeopleNameEachOther) {
  for (uint32_t seed = 0; seed < seeds(200); ++seed) {
    ConsentScenario scenario(seed);
    for (int event = 0; event < 40; ++event) {
      scenario.step();
      ASSERT_FALSE(HasFailure()) << "seed " << seed << ", event " << event;
    }
  }
}

class TwoPeople : public testing::Test {
 protected:
  static constexpr SessionId kAlice = 1;
  static constexpr SessionId kBob = 2;

  void reload(std::vector<Constraint> constraints) {
    Activations next(std::make_shared<const Policy>(define(4, std::move(constraints))));
    next.restore(activations_.save(), {});
    activations_ = std::move(next);
    activations_.open(kAlice, "alice");
    activations_.open(kBob, "bob");
  }

  void ask(SessionId session, const std::vector<RoleId>& roles,
           std::vector<std::string> with = {}) {
    ++version_;
    const ActivationOptions options{
        .reason = std::to_string(version_), .with = std::move(with), .version = version_};
    ASSERT_TRUE(activations_.request(session, roles, {.assigned = roles}, options, {}));
  }

  static Constraint team(RoleId one, RoleId other) {
    return dcd({one, other}, 2, Per::kUser, Held::kInTeams);
  }

  Activations activations_{std::make_shared<const Policy>(define(4, {}))};
  Version version_ = 0;
};

TEST_F(TwoPeople, ARoleThatIsActiveOnlyWithinOneRequestStillWaitsAndStartsNoTimeLimit) {
  reload({team(0, 1), dcd({0, 2}, 2, Per::kUser, Held::kAlone)});
  ask(kAlice, {0});
  ask(kBob, {1}, {"alice"});
  ask(kAlice, {0, 2}, {"carol"});
  EXPECT_EQ(activations_.engine().state({kAlice, 0}), State::kWaiting);
  EXPECT_TRUE(activations_.term({kAlice, 0}).waiting_since);
  EXPECT_FALSE(activations_.term({kAlice, 0}).started);
}

TEST_F(TwoPeople, AReasonThatChangedWhileARoleTookNoPartnersNeedsConsentAgain) {
  reload({team(0, 1), team(2, 3)});
  ask(kAlice, {0, 2});
  ask(kBob, {1}, {"alice"});
  ask(kAlice, {0});
  reload({dcd({1, 2, 3}, 3, Per::kUser, Held::kInTeams)});
  EXPECT_EQ(activations_.term({kAlice, 0}).reason, "3");
  reload({team(0, 1), team(2, 3)});
  EXPECT_EQ(activations_.engine().state({kAlice, 0}), State::kWaiting);
}

}  // namespace
}  // namespace rbac::test
