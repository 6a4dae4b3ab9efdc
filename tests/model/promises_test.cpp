// The engine against the model, on random policies and events.

#include <gtest/gtest.h>

#include <algorithm>
#include <map>
#include <utility>

#include "tests/model/model.h"
#include "tests/model/support.h"

namespace rbac::test {
namespace {

using model::Holding;
using model::Holdings;
using States = std::map<Request, State>;

constexpr SessionId kSessions = 8;

class RandomScenario {
 public:
  RandomScenario(uint32_t seed, size_t most_requests, bool with_consent)
      : rng_(seed),
        with_consent_(with_consent),
        most_requests_(most_requests),
        users_(2 + rng_.below(7)),
        policy_(random_dynamic_policy(rng_, 3 + rng_.below(4))),
        host_(policy_) {
    for (SessionId id = 0; id < kSessions; ++id) open(id);
  }

  void step() {
    const States before = states();
    const Holdings was_active = requests_in(State::kActive);
    const Snapshot snapshot = host_.engine.snapshot();
    if (rng_.one_in(draft_ ? 4 : 12)) {
      if (!draft_ && rng_.one_in(2)) return begin_draft(snapshot);
      return restore(snapshot, !rng_.one_in(3));
    }
    if (with_consent_ && !requested_.empty() && rng_.one_in(5)) {
      check_changes(before, amend());
      return check_promises(was_active);
    }
    const bool adds = requested_.size() + 3 <= most_requests_ && !rng_.one_in(5);
    const std::vector<Change> changes = adds ? request() : drop_or_close();
    check_changes(before, changes);
    check_promises(was_active);
    check_untouched_teams(snapshot, was_active);
  }

 private:
  // An engine that is restored early, as at a reload, and catches up later.
  struct Draft {
    bool has_same_policy = false;
    Definitions policy;
    Host host;
    std::map<SessionId, std::string> user_of;
  };

  void begin_draft(const Snapshot& snapshot) {
    const bool same_policy = rng_.one_in(2);
    const Definitions policy =
        same_policy ? policy_ : random_dynamic_policy(rng_, 3 + rng_.below(4));
    draft_.emplace(Draft{same_policy, policy, Host(policy), user_of_});
    draft_->host.engine.restore(snapshot);
  }

  // Restores only the users who have a session that differs. Returns how many requests it dropped.
  size_t catch_up(Draft& draft) {
    std::set<std::string> users;
    for (SessionId id = 0; id < kSessions; ++id) {
      if (draft.user_of.at(id) != user_of_.at(id)) {
        // The daemon never uses an id twice. Whoever had it is restored without it.
        users.insert({draft.user_of.at(id), user_of_.at(id)});
        draft.host.engine.close(id);
      }
    }
    for (SessionId id = 0; id < kSessions; ++id) {
      if (!host_.engine.agrees_with(draft.host.engine, id)) users.insert(user_of_.at(id));
    }
    std::vector<SessionId> outdated;
    for (const auto& [id, user] : user_of_) {
      if (users.contains(user)) outdated.push_back(id);
    }
    const States before = states();
    std::vector<Request> flipped;
    const size_t dropped =
        draft.host.engine.restore(host_.engine.snapshot(outdated), &flipped).size();
    const Policy& policy = draft.host.engine.policy();
    for (const auto& [request, state] : before) {
      if (users.contains(user_of_.at(request.session)) || request.role >= policy.roles().size())
        continue;
      EXPECT_EQ(draft.host.engine.state(request) != state,
                std::ranges::count(flipped, request) == 1);
    }
    return dropped;
  }

  void open(SessionId id) {
    user_of_[id] = "u" + std::to_string(rng_.below(users_));
    host_.engine.open(id, user_of_[id]);
  }

  // Names a few users, and agrees to most of their requests and of those that are about to come.
  Agreement random_agreement(Version version) {
    Agreement agreement{version};
    if (!with_consent_ || rng_.one_in(2)) return agreement;
    for (uint32_t user = 0; user < users_; ++user) {
      if (rng_.one_in(3)) continue;
      Consent& consent = agreement.with.emplace_back(Consent{"u" + std::to_string(user)});
      for (Version one = 1; one <= last_version_ + 10; ++one) {
        if (!rng_.one_in(6)) consent.agreed.push_back(one);
      }
    }
    return agreement;
  }

  static void set_agreement(Holding& holding, const Agreement& agreement) {
    holding.version = agreement.version;
    holding.with.clear();
    for (const auto& [user, agreed] : agreement.with)
      holding.with[user] = {agreed.begin(), agreed.end()};
  }

  std::vector<Change> amend() {
    Holding& one = requested_[rng_.below(requested_.size())];
    const Agreement agreement = random_agreement(rng_.one_in(2) ? ++last_version_ : one.version);
    const auto names = one.with;
    set_agreement(one, agreement);
    if (agreement.with.empty()) one.with = names;
    return host_.engine.amend({one.session, one.role}, agreement);
  }

  std::vector<Change> request() {
    const Agreement agreement = random_agreement(++last_version_);
    const SessionId id = rng_.below(kSessions);
    std::vector<RoleId> roles(rng_.one_in(3) ? 2 + rng_.below(2) : 1);
    Holdings asked;
    for (RoleId& role : roles) {
      role = rng_.below(policy_.roles.size());
      asked.push_back({id, user_of_[id], role});
      set_agreement(asked.back(), agreement);
    }
    Eligibility eligibility = host_.everything;
    if (rng_.one_in(10)) eligibility.assigned = {rng_.below(policy_.roles.size())};
    const Outcome outcome = host_.engine.request(id, roles, eligibility, agreement);
    EXPECT_EQ(outcome.refusal.has_value(),
              model::refused(policy_, {eligibility.assigned.begin(), eligibility.assigned.end()},
                             requested_, asked));
    for (const Holding& one : asked) {
      if (!outcome.refusal && std::ranges::count(requested_, one) == 0) requested_.push_back(one);
    }
    return outcome.changes;
  }

  std::vector<Change> drop_or_close() {
    if (rng_.one_in(3)) {
      const SessionId id = rng_.below(kSessions);
      std::erase_if(requested_, [&](const Holding& one) { return one.session == id; });
      std::vector<Change> changes = host_.engine.close(id);
      open(id);
      return changes;
    }
    std::vector<Request> drops;
    while (!requested_.empty() && (drops.empty() || rng_.one_in(4))) {
      const auto one = requested_.begin() + rng_.below(requested_.size());
      drops.push_back({one->session, one->role});
      requested_.erase(one);
    }
    return host_.engine.drop(drops);
  }

  void restore(const Snapshot& snapshot, bool same_policy) {
    const States before = states();
    const Holdings was_active = requests_in(State::kActive);
    // The engine has kept no names for a role that took no partners.
    for (Holding& one : requested_)
      set_agreement(one, host_.engine.agreement({one.session, one.role}));
    size_t dropped = 0;
    if (auto draft = std::exchange(draft_, std::nullopt)) {
      same_policy = draft->has_same_policy;
      dropped = catch_up(*draft);
      policy_ = draft->policy;
      host_ = std::move(draft->host);
    } else {
      if (!same_policy) policy_ = random_dynamic_policy(rng_, 3 + rng_.below(4));
      host_ = Host(policy_);
      dropped = host_.engine.restore(snapshot).size();
    }

    Definitions only_dsd = policy_;
    std::erase_if(only_dsd.constraints, [](const Constraint& c) { return c.kind != Kind::kDsd; });
    for (const Holding& one : std::exchange(requested_, {})) {
      requested_.push_back(one);
      if (one.role >= policy_.roles.size() || !model::legal(only_dsd, requested_)) {
        requested_.pop_back();
      }
    }
    EXPECT_EQ(dropped, before.size() - requested_.size());
    check_promises(was_active);
    if (!same_policy) return;
    EXPECT_EQ(states(), before);
    EXPECT_EQ(teams(host_.engine.snapshot()), teams(snapshot));
  }

  void check_changes(States expected, const std::vector<Change>& changes) const {
    std::set<Request> seen;
    for (const auto& [request, before, after] : changes) {
      EXPECT_TRUE(seen.insert(request).second);
      EXPECT_NE(before, after);
      EXPECT_EQ(expected[request], before);
      expected[request] = after;
      if (after == State::kAbsent) expected.erase(request);
    }
    EXPECT_EQ(states(), expected);
  }

  void check_promises(const Holdings& was_active) const {
    const Holdings active = requests_in(State::kActive);
    const Holdings waiting = requests_in(State::kWaiting);
    ASSERT_EQ(active.size() + waiting.size(), requested_.size());
    ASSERT_EQ(states().size(), requested_.size());
    ASSERT_TRUE(model::legal(policy_, active)) << "safe";
    EXPECT_FALSE(host_.engine.search_cut_short());
    EXPECT_TRUE(model::best_addition(policy_, active, waiting).empty()) << "no needless wait";
    for (const Holding& one : waiting) {
      EXPECT_FALSE(host_.engine.shortfalls({one.session, one.role}).empty());
    }
    for (const Holding& one : active) {
      for (const Partnership& with : host_.engine.partnerships({one.session, one.role})) {
        EXPECT_EQ(host_.engine.state(with.partners.at(0)), State::kActive);
      }
    }

    Holdings kept;
    Holdings others;
    for (const Holding& one : requested_) {
      (std::ranges::count(was_active, one) != 0 ? kept : others).push_back(one);
    }
    if (!model::legal(policy_, kept)) return;
    std::set<Holding> expected(kept.begin(), kept.end());
    for (const Holding& one : model::best_addition(policy_, kept, others)) expected.insert(one);
    EXPECT_TRUE(std::set<Holding>(active.begin(), active.end()) == expected) << "stable, by age";
  }

  // A team whose members dropped none of its roles keeps them. Only where another dcd counts one
  // of those roles may it fall, and then only if the untouched teams cannot all be kept.
  void check_untouched_teams(const Snapshot& before, const Holdings& was_active) const {
    const auto now = [&](const Holding& one) {
      return host_.engine.state({one.session, one.role});
    };
    Holdings kept = was_active;
    std::erase_if(kept, [&](const Holding& one) { return now(one) == State::kAbsent; });
    std::set<Holding> must_be_active;
    for (const Snapshot::Team& team : before.teams) {
      const Constraint& constraint =
          *std::ranges::find(policy_.constraints, team.constraint, &Constraint::name);
      std::vector<model::Roles> then;
      std::vector<model::Roles> left;
      Holdings roles;
      for (const SessionId id : team.members) {
        const Holding member{id, before.sessions.at(id).user};
        then.push_back(model::counted(policy_, constraint, was_active, member));
        left.push_back(model::counted(policy_, constraint, kept, member));
        for (const Holding& one : kept) {
          if (!model::counted(policy_, constraint, {one}, member).empty()) roles.push_back(one);
        }
      }
      EXPECT_TRUE(model::is_team(constraint, then));
      if (left != then) continue;
      must_be_active.insert(roles.begin(), roles.end());
      const auto in_several_dcds = [&](const Holding& one) { return dcds_counting(one.role) > 1; };
      if (std::ranges::any_of(roles, in_several_dcds)) continue;
      for (const Holding& one : roles) EXPECT_EQ(now(one), State::kActive) << "untouched team";
    }

    const auto waits = [&](const Holding& one) { return now(one) == State::kWaiting; };
    if (std::ranges::none_of(must_be_active, waits)) return;
    Holdings wanted;
    Holdings others;
    for (const Holding& one : requested_) {
      const bool stayed = std::ranges::count(kept, one) != 0 && !waits(one);
      (stayed || must_be_active.contains(one) ? wanted : others).push_back(one);
    }
    EXPECT_FALSE(model::legal(policy_, wanted));
    EXPECT_TRUE(model::best_addition(policy_, wanted, others).empty()) << "teams could be kept";
  }

  int64_t dcds_counting(RoleId role) const {
    return std::ranges::count_if(policy_.constraints, [&](const Constraint& constraint) {
      return constraint.kind == Kind::kDcd &&
             !model::counted(policy_, constraint, model::Roles{role}).empty();
    });
  }

  std::set<std::pair<std::string, std::set<std::string>>> teams(const Snapshot& snapshot) const {
    std::set<std::pair<std::string, std::set<std::string>>> out;
    for (const Snapshot::Team& team : snapshot.teams) {
      const Per per =
          std::ranges::find(policy_.constraints, team.constraint, &Constraint::name)->per;
      std::set<std::string> members;
      for (const SessionId id : team.members) {
        members.insert(per == Per::kUser ? user_of_.at(id) : std::to_string(id));
      }
      out.emplace(team.constraint, members);
    }
    return out;
  }

  States states() const {
    States out;
    for (SessionId id = 0; id < kSessions; ++id) {
      const SessionRoles roles = host_.engine.roles(id);
      for (const RoleId role : roles.active) out[{id, role}] = State::kActive;
      for (const RoleId role : roles.waiting) out[{id, role}] = State::kWaiting;
    }
    return out;
  }

  Holdings requests_in(State state) const {
    Holdings out = requested_;
    std::erase_if(out, [&](const Holding& one) {
      return host_.engine.state({one.session, one.role}) != state;
    });
    return out;
  }

  Rng rng_;
  bool with_consent_;
  Version last_version_ = 0;
  size_t most_requests_;
  uint32_t users_;
  Definitions policy_;
  Host host_;
  std::map<SessionId, std::string> user_of_;
  Holdings requested_;  // oldest first
  std::optional<Draft> draft_;
};

void run_scenarios(uint32_t runs, size_t most_requests, bool with_consent = false) {
  for (uint32_t seed = 0; seed < runs; ++seed) {
    RandomScenario scenario(seed, most_requests, with_consent);
    for (int event = 0; event < 40; ++event) {
      scenario.step();
      ASSERT_FALSE(testing::Test::HasFailure()) << "seed " << seed << ", event " << event;
    }
  }
}

TEST(Promises, HoldWithFewRequests) {
  run_scenarios(seeds(600), 8);
}

TEST(Promises, HoldWithTwelveRequests) {
  run_scenarios(seeds(100), 12);
}

TEST(Promises, HoldWithConsent) {
  run_scenarios(seeds(400), 8, true);
}

TEST(Promises, HoldWithConsentAndTwelveRequests) {
  run_scenarios(seeds(40), 12, true);
}

}  // namespace
}  // namespace rbac::test
