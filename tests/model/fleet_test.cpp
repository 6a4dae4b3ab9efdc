// Hosts that each run their own engine and update one roster, against the naive model.

#include <gtest/gtest.h>

#include <algorithm>
#include <array>
#include <functional>
#include <map>

#include "common/data/base/base64.h"
#include "common/logic/fleet/fingerprint.h"
#include "common/logic/fleet/stored_roster.h"
#include "common/logic/fleet/update.h"
#include "tests/model/fake_etcd.h"
#include "tests/model/model.h"
#include "tests/model/support.h"

namespace rbac::test {
namespace {

constexpr HostId kHosts = 3;
constexpr SessionId kFleetSessions = 6;
constexpr RoleId kFleetRoles = 4;
constexpr size_t kMostFleetRequests = 8;
constexpr Version kFleetEvents = 25;

HostId host_of(SessionId session) {
  return session % kHosts;
}

std::string user_of(SessionId session) {
  return "u" + std::to_string(session / 2);
}

Definitions random_fleet_policy(Rng& rng) {
  std::vector<Constraint> constraints;
  for (uint32_t count = 1 + rng.below(3); count > 0; --count) {
    std::set<RoleId> chosen;
    for (const size_t size = 2 + rng.below(2); chosen.size() < size;)
      chosen.insert(rng.below(kFleetRoles));
    const std::vector<RoleId> roles(chosen.begin(), chosen.end());
    const auto per = static_cast<Per>(rng.below(2));
    constraints.push_back(rng.one_in(3) ? dsd(roles, per)
                                        : dcd(roles, 2 + rng.below(roles.size() - 1), per,
                                              static_cast<Held>(rng.below(3))));
    constraints.back().across = static_cast<Across>(rng.below(2));
  }
  Definitions policy = define(kFleetRoles, constraints);
  if (rng.one_in(3)) policy.roles[0].inherits = {1};
  return policy;
}

// A host's constraints hold on each host by itself, and the fleet's over all.
bool legal_everywhere(const Definitions& policy, const model::Holdings& active) {
  for (HostId host = 0; host <= kHosts; ++host) {
    const Across across = host == kHosts ? Across::kFleet : Across::kHost;
    Definitions part = policy;
    std::erase_if(part.constraints,
                  [&](const Constraint& constraint) { return constraint.across != across; });
    model::Holdings here = active;
    std::erase_if(here,
                  [&](const auto& one) { return host != kHosts && host_of(one.session) != host; });
    if (!model::legal(part, here)) return false;
  }
  return true;
}

class ModelFleet {
 public:
  explicit ModelFleet(const std::shared_ptr<const Policy>& policy) : policy_(policy) {
    for (HostId host = 0; host < kHosts; ++host) engines_.emplace_back(policy, Scope::kHost);
    for (SessionId id = 0; id < kFleetSessions; ++id) engine(id).open(id, user_of(id));
  }

  // The next write changes the layout.
  void set_layout(fleet::Layout layout) { layout_ = layout; }

  Engine& engine(SessionId session) { return engines_[host_of(session)]; }

  bool request(Request request, const Eligibility& eligibility, const Agreement& agreement) {
    const std::array roles{request.role};
    if (engine(request.session).request(request.session, roles, eligibility, agreement).refusal)
      return false;
    converge();
    return engine(request.session).state(request) != State::kAbsent;
  }

  void converge() {
    for (bool changed = true; std::exchange(changed, false);) {
      for (HostId host = 0; host < kHosts; ++host) changed |= step(host);
    }
  }

 private:
  bool step(HostId host) {
    fleet::HostState host_state{std::to_string(host), {{"0", 1}, {"1", 1}, {"2", 1}}};
    stored_.read(etcd_.listing());
    const fleet::View view(policy_, *stored_.roster());
    std::set<Request> fleet_allowed;
    for (const auto& [session, name, active, agreement, age] : engines_[host].snapshot().requests) {
      const Request request{session, *policy_->find_role(name)};
      if (!policy_->shared_constraint_of(request.role)) continue;
      const fleet::Name full{host_state.host, 1, session, user_of(session), name};
      host_state.wanted.push_back({{.name = full, .agreement = agreement}});
      if (view.is_active(full)) fleet_allowed.insert(request);
    }
    engines_[host].set_fleet_allowed(fleet_allowed);
    const auto update = fleet::update_roster(view, host_state);
    if (!update) return false;
    EXPECT_TRUE(etcd_.commit(
        stored_.write(etcd_.listing(), update->roster, layout_, {host_state.host, 1})));
    for (const auto& [name, objection] : update->refused) {
      engines_[host].drop(std::array{Request{name.session, *policy_->find_role(name.role)}});
    }
    return true;
  }

  std::shared_ptr<const Policy> policy_;
  std::vector<Engine> engines_;
  FakeEtcd etcd_{{"0", "1", "2"}};
  fleet::StoredRoster stored_{policy_};
  fleet::Layout layout_ = fleet::Layout::kKeyPerRequest;
};

using Requested = std::map<Request, Agreement>;

model::Holding holding_with(Request request, const Agreement& agreement) {
  model::Holding holding{request.session, user_of(request.session), request.role,
                         agreement.version};
  for (const auto& [user, agreed] : agreement.with)
    holding.with[user] = {agreed.begin(), agreed.end()};
  return holding;
}

// Names some users, and agrees to most of the versions that there will be.
std::vector<Consent> random_consents(Rng& rng) {
  std::vector<Consent> consents;
  for (SessionId session = 0; session < kFleetSessions; session += 2) {
    if (rng.one_in(2)) continue;
    consents.push_back({user_of(session)});
    for (Version version = 1; version <= kFleetEvents; ++version) {
      if (!rng.one_in(5)) consents.back().agreed.push_back(version);
    }
  }
  return consents;
}

using StateOf = std::function<State(Request)>;

// Returns what is active.
model::Holdings expect_promises(const Definitions& policy, const Requested& requested,
                                model::Holdings before, const StateOf& state) {
  model::Holdings active;
  model::Holdings waiting;
  for (const auto& [one, agreement] : requested) {
    EXPECT_NE(state(one), State::kAbsent);
    (state(one) == State::kActive ? active : waiting).push_back(holding_with(one, agreement));
  }
  EXPECT_TRUE(legal_everywhere(policy, active));
  for (uint32_t subset = 1; subset < 1U << waiting.size(); ++subset) {
    model::Holdings more = active;
    for (size_t i = 0; i < waiting.size(); ++i) {
      if ((subset >> i & 1) != 0) more.push_back(waiting[i]);
    }
    EXPECT_FALSE(legal_everywhere(policy, more)) << "a needless wait";
  }
  std::erase_if(before, [&](const auto& one) {
    return !requested.contains({one.session, one.role});
  });
  for (model::Holding& one : before)
    one = holding_with({one.session, one.role}, requested.at({one.session, one.role}));
  EXPECT_TRUE(!legal_everywhere(policy, before) || std::ranges::includes(active, before))
      << "not stable";
  return active;
}

void run_fleets(bool with_consent) {
  size_t named_activations = 0;
  size_t refusals = 0;
  size_t activations = 0;
  for (uint32_t seed = 0; seed < seeds(150) && !testing::Test::HasFailure(); ++seed) {
    SCOPED_TRACE(seed);
    Rng rng(seed);
    const Definitions definitions = random_fleet_policy(rng);
    Definitions separations = definitions;
    std::erase_if(separations.constraints,
                  [](const Constraint& constraint) { return constraint.kind != Kind::kDsd; });
    const auto policy = std::make_shared<const Policy>(definitions);
    const Eligibility everything{{0, 1, 2, 3}};
    ModelFleet hosts(policy);
    Engine whole(policy);
    for (SessionId id = 0; id < kFleetSessions; ++id) whole.open(id, user_of(id), host_of(id));

    Requested requested;
    std::array<model::Holdings, 2> active;
    for (Version event = 1; event <= kFleetEvents; ++event) {
      hosts.set_layout((seed + event / 6) % 3 == 0 ? fleet::Layout::kOneKey
                                                   : fleet::Layout::kKeyPerRequest);
      Request one{rng.below(kFleetSessions), rng.below(kFleetRoles)};
      if (requested.size() == kMostFleetRequests)
        one = std::next(requested.begin(), rng.below(requested.size()))->first;
      Agreement agreement;
      if (with_consent && policy->takes_partners(one.role))
        agreement = {event, random_consents(rng)};
      if (requested.contains(one) && !agreement.with.empty() && rng.one_in(2)) {
        requested[one] = agreement;
        whole.amend(one, agreement);
        hosts.engine(one.session).amend(one, agreement);
        hosts.converge();
      } else if (requested.erase(one) != 0) {
        whole.drop(std::array{one});
        hosts.engine(one.session).drop(std::array{one});
        hosts.converge();
      } else {
        model::Holdings all{{one.session, user_of(one.session), one.role}};
        for (const auto& [other, theirs] : requested) all.push_back(holding_with(other, theirs));
        const auto refusal =
            whole.request(one.session, std::array{one.role}, everything, agreement).refusal;
        EXPECT_EQ(refusal && refusal->cause == Refusal::Cause::kSeparation,
                  !legal_everywhere(separations, all));
        ASSERT_EQ(hosts.request(one, everything, agreement), !refusal);
        refusal ? void(++refusals) : void(requested.emplace(one, agreement));
      }
      active[0] = expect_promises(definitions, requested, active[0],
                                  [&](Request r) { return whole.state(r); });
      active[1] = expect_promises(definitions, requested, active[1],
                                  [&](Request r) { return hosts.engine(r.session).state(r); });
      activations += active[1].size();
      for (const model::Holding& held : active[1]) named_activations += held.with.empty() ? 0 : 1;
    }
  }
  EXPECT_GT(refusals, 100U);
  EXPECT_GT(activations, 1000U);
  EXPECT_EQ(named_activations > 200, with_consent);
}

TEST(Fleet, HostsAndTheWholeEngineKeepThePromises) {
  run_fleets(false);
}

TEST(Fleet, HostsAndTheWholeEngineKeepThePromisesWithConsent) {
  run_fleets(true);
}

// Hosts that write from old listings, and whose writes arrive late and in any order.
class RacingHosts {
 public:
  explicit RacingHosts(uint32_t seed) : rng_(seed) {}

  void step() {
    const HostId host = rng_.below(kHosts);
    if (rng_.one_in(2)) listings_[host] = etcd_.listing();
    if (rng_.one_in(2)) change_mind(host);
    if (rng_.one_in(15)) is_one_key_ = !is_one_key_;
    if (auto transaction = plan(host, listings_[host]))
      under_way_.push_back(std::move(*transaction));
    while (!under_way_.empty() && !rng_.one_in(3)) {
      const auto one = under_way_.begin() + rng_.below(under_way_.size());
      const bool is_stale = one->since != etcd_.listing().revision;
      const bool succeeded = etcd_.commit(*one);
      under_way_.erase(one);
      stale_successes += succeeded && is_stale ? 1 : 0;
      failures += succeeded ? 0 : 1;
      if (succeeded) expect_settled();
    }
  }

  size_t stale_successes = 0;
  size_t failures = 0;

 private:
  void change_mind(HostId host) {
    const Request request{host + kHosts * rng_.below(kFleetSessions / kHosts),
                          rng_.below(kFleetRoles)};
    if (!policy_->shared_constraint_of(request.role)) return;
    if (std::erase(wanted_[host], request) == 0) wanted_[host].push_back(request);
  }

  std::optional<fleet::Transaction> plan(HostId host, const fleet::KeyListing& listing) const {
    fleet::HostState state{std::to_string(host), {{"0", 1}, {"1", 1}, {"2", 1}}};
    for (const auto& [session, role] : wanted_[host])
      state.wanted.push_back(
          {{.name = {state.host, 1, session, user_of(session), policy_->role(role).name}}});
    fleet::StoredRoster stored(policy_);
    stored.read(listing);
    const auto update = fleet::update_roster(fleet::View(policy_, *stored.roster()), state);
    if (!update) return std::nullopt;
    return stored.write(listing, update->roster,
                        is_one_key_ ? fleet::Layout::kOneKey : fleet::Layout::kKeyPerRequest,
                        {state.host, 1});
  }

  // The engine, given the roster, finds nothing to refuse, deactivate, activate or regroup.
  void expect_settled() const {
    fleet::StoredRoster stored(policy_);
    stored.read(etcd_.listing());
    const fleet::Roster roster = *stored.roster();
    fleet::RosterEngine judged(policy_, roster);
    for (const fleet::Entry& entry : roster.entries)
      EXPECT_EQ(judged.engine().state(judged.request_of(entry.name).value()), entry.state());
    EXPECT_EQ(judged.engine().snapshot().teams.size(), roster.teams.size());
  }

  Rng rng_;
  std::shared_ptr<const Policy> policy_ = std::make_shared<const Policy>(random_fleet_policy(rng_));
  FakeEtcd etcd_{{"0", "1", "2"}};
  std::vector<fleet::KeyListing> listings_{kHosts, etcd_.listing()};
  std::array<std::vector<Request>, kHosts> wanted_;
  std::vector<fleet::Transaction> under_way_;
  bool is_one_key_ = false;
};

TEST(Fleet, WritesThatRaceLeaveTheRosterSettled) {
  size_t stale_successes = 0;
  size_t failures = 0;
  for (uint32_t seed = 0; seed < seeds(100) && !testing::Test::HasFailure(); ++seed) {
    SCOPED_TRACE(seed);
    RacingHosts hosts(seed);
    for (int step = 0; step < 60; ++step) hosts.step();
    stale_successes += hosts.stale_successes;
    failures += hosts.failures;
  }
  EXPECT_GT(stale_successes, 20U);
  EXPECT_GT(failures, 200U);
}

// Two hosts each add a request, and neither has seen the other's.
bool do_collide(const std::string& first_role, const std::string& second_user,
                const std::string& second_role) {
  Definitions definitions = define(
      9, {dcd({0, 1}, 2, Per::kUser, Held::kInTeams), dcd({2, 3}, 2, Per::kUser, Held::kInTeams),
          dcd({3, 4}, 2, Per::kUser, Held::kJointly), dsd({5, 6}, Per::kUser)});
  for (Constraint& constraint : definitions.constraints) constraint.across = Across::kFleet;
  const auto policy = std::make_shared<const Policy>(definitions);
  FakeEtcd etcd({"a", "b"});
  fleet::StoredRoster stored(policy);
  stored.read(etcd.listing());
  EXPECT_TRUE(
      etcd.commit(stored.write(etcd.listing(), {}, fleet::Layout::kKeyPerRequest, {"a", 1})));
  const fleet::KeyListing listing = etcd.listing();
  stored.read(listing);
  const auto add = [&](const fleet::Name& name) {
    const auto update = fleet::update_roster(fleet::View(policy, {}),
                                             {name.host, {{name.host, 1}}, {{{.name = name}}}});
    return etcd.commit(stored.write(listing, update.value().roster, fleet::Layout::kKeyPerRequest,
                                    {name.host, 1}));
  };
  EXPECT_TRUE(add({"a", 1, 1, "alice", first_role}));
  return !add({"b", 1, 1, second_user, second_role});
}

TEST(Fleet, OnlyRelatedChangesCollide) {
  EXPECT_FALSE(do_collide("r0", "bob", "r2")) << "two dcds";
  EXPECT_FALSE(do_collide("r5", "bob", "r6")) << "one dsd, and two users";
  EXPECT_FALSE(do_collide("r5", "alice2", "r6")) << "a name that starts with another";
  EXPECT_FALSE(do_collide("r0", "bob", "r5")) << "a dcd and a dsd";
  EXPECT_TRUE(do_collide("r0", "bob", "r1")) << "one dcd";
  EXPECT_TRUE(do_collide("r2", "bob", "r4")) << "two dcds that share a role";
  EXPECT_TRUE(do_collide("r5", "alice", "r6")) << "one dsd, and one user";
}

TEST(Fleet, AnyNameFitsInAKey) {
  const fleet::Record record{
      {.name = {"db/1", 7, 2, "100%2F/", "operator"}}, 3, {{"four-eyes", 1}}};
  const std::string key = fleet::key_of(record.entry.name);
  EXPECT_EQ(key, "requests/100%252F%2F/db%2F1/7/2/operator");
  EXPECT_EQ(*fleet::parse_record(key, fleet::format_record(record)), record);
}

TEST(Fleet, ANumberThatIsNotWholeIsDamage) {
  const auto record = [](const std::string& order) {
    return fleet::parse_record("requests/alice/db/7/2/operator",
                               R"({"version":1,"active":true,"order":)" + order + "}");
  };
  const auto roster = [](const std::string& session) {
    return fleet::parse_roster(
        R"({"version":1,"settled":true,"teams":[],"requests":[{"host":"db","joined":7,)"
        R"("user":"alice","role":"operator","active":true,"session":)" +
        session + "}]}");
  };
  EXPECT_EQ(record("3")->order, 3);
  EXPECT_EQ(roster("3")->entries.at(0).name.session, 3);
  const std::string deep = std::string(100'000, '[') + std::string(100'000, ']');
  for (const std::string& bad :
       std::vector<std::string>{"3.5", "1e74", "18446744073709551616", R"(3,"with":)" + deep}) {
    ASSERT_FALSE(record(bad) || roster(bad)) << bad.substr(0, 20);
    EXPECT_EQ(record(bad).error().message, "is damaged");
    EXPECT_EQ(roster(bad).error().message, "is damaged");
  }
}

// Hosts of different releases must go on agreeing.
TEST(Fleet, AFingerprintNeverChanges) {
  Definitions definitions =
      define(3, {dcd({0, 1}, 2, Per::kUser, Held::kInTeams), dsd({1, 2}, Per::kUser)});
  definitions.constraints[0].across = Across::kFleet;
  EXPECT_EQ(fleet::fingerprint_of(Policy(definitions)),
            (fleet::Fingerprint{{"c0", "27e55e3c797fdae5"}}));
}

TEST(Fleet, Base64IsThatOfRfc4648) {
  EXPECT_EQ(to_base64("f") + to_base64("fo") + to_base64("foo") + to_base64("\xff\xfe\xfd"),
            "Zg==Zm8=Zm9v//79");
  EXPECT_EQ(from_base64("Zm9vYg=="), "foob");
  EXPECT_EQ(from_base64("Zm9*"), std::nullopt);
}

}  // namespace
}  // namespace rbac::test
