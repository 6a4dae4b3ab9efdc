// The input is a script for `rbacctl simulate` on stage.toml, unless time_fuzz.cpp takes it.

#include <algorithm>

#include "cli/rbacctl/simulate/expectations.h"
#include "cli/rbacctl/simulate/simulation.h"
#include "common/data/base/text.h"
#include "common/data/base/text_file.h"
#include "tests/fuzz/support.h"
#include "tests/fuzz/targets.h"

namespace rbac::fuzz {
namespace {

using Verb = ctl::ScriptEvent::Verb;

// Tracks each session's roles from the script and the reports alone, to compare with the engine.
class ReportTracker {
 public:
  ReportTracker(const ctl::Script& script, const ctl::Eligibilities& eligibilities)
      : script_(script), eligibilities_(eligibilities) {}

  void follow(const ctl::ScriptEvent& event, const ctl::EventReport& report) {
    if (event.verb == Verb::kClock) local_ = event.time;
    if (event.verb == Verb::kAdvance) local_ = (local_ + event.time) % kWeek;
    if (event.verb == Verb::kOpen) open_.insert(event.session);
    if (event.verb == Verb::kClose) open_.erase(event.session);
    for (const auto& [name, roles] : report.sessions) roles_[name] = roles;
  }

  void check(const Engine& engine) {
    for (const size_t session : open_) {
      const auto& [name, user, host] = script_.sessions[session];
      const SessionRoles roles = engine.roles(session);
      PROMISE(roles.active == roles_[name].active && roles.waiting == roles_[name].waiting);
      for (const RoleId role : roles.active) {
        PROMISE(std::ranges::any_of(eligibilities_.at(user).assigned,
                                    [&](RoleId own) { return test_policy()->reaches(own, role); }));
        PROMISE(hours_left(*test_policy(), role, local_) != Seconds(0));
      }
    }
  }

 private:
  const ctl::Script& script_;
  const ctl::Eligibilities& eligibilities_;
  TimeOfWeek local_{};
  std::set<size_t> open_;
  std::map<std::string, SessionRoles> roles_;
};

// Checks that only the script's own lines give names and consent.
class ConsentTracker {
 public:
  void check(const ctl::ScriptEvent& event, const ctl::EventReport& report,
             const Snapshot& snapshot) {
    std::map<std::pair<SessionId, std::string>, Agreement> now;
    Version newest = newest_;
    const auto user_of = [&](SessionId session) -> const std::string& {
      return std::ranges::find(snapshot.sessions, session, &Snapshot::Session::id)->user;
    };
    const auto was_given_names = [&](SessionId session, const std::string& role) {
      return event.verb == Verb::kActivate && report.result != "refused" &&
             event.session == session && !event.options.with.empty() &&
             std::ranges::count(event.roles, role) != 0;
    };
    std::vector<Consent> given;
    for (const auto& [session, role, active, agreement, age] : snapshot.requests) {
      if (was_given_names(session, role))
        given.insert(given.end(), agreement.with.begin(), agreement.with.end());
    }
    for (const auto& [session, role, active, agreement, age] : snapshot.requests) {
      if (!test_policy()->takes_partners(*test_policy()->find_role(role))) continue;
      now[{session, role}] = agreement;
      newest = std::max(newest, agreement.version);
      const auto earlier = before_.find({session, role});
      if (earlier == before_.end()) PROMISE(agreement.version > newest_);
      if (was_given_names(session, role)) {
        std::vector<std::string> names = event.options.with;
        // One's own name among others may be skipped.
        const std::string& own = user_of(session);
        if (names.size() > 1 && agreement.consent_to(own) == nullptr) std::erase(names, own);
        PROMISE(std::ranges::equal(agreement.with, names, {}, &Consent::user));
      } else {
        const bool is_same_user = !given.empty() && user_of(session) == user_of(event.session);
        check_no_new_consent(earlier == before_.end() ? Agreement() : earlier->second, agreement,
                             is_same_user ? given : std::vector<Consent>());
      }
    }
    before_ = std::move(now);
    newest_ = newest;
  }

 private:
  // Names may be struck, though never all. A consent to a next request takes just that one.
  // What its user has just `given` for another request counts for this one too.
  void check_no_new_consent(const Agreement& before, const Agreement& after,
                            const std::vector<Consent>& given) const {
    PROMISE(before.with.empty() == after.with.empty());
    for (const Consent& consent : after.with) {
      const Consent* earlier = before.consent_to(consent.user);
      PROMISE(earlier != nullptr);
      if (consent == *earlier) continue;
      if (earlier->agreed.empty()) {
        PROMISE(consent.agreed.size() == 1 && consent.agreed[0] > newest_);
        continue;
      }
      PROMISE(!consent.agreed.empty() &&
              std::ranges::count(given, consent.user, &Consent::user) != 0);
      for (const Version version : consent.agreed) {
        PROMISE(earlier->covers(version) || std::ranges::any_of(given, [&](const Consent& one) {
                  return one.user == consent.user && one.covers(version);
                }));
      }
    }
  }

  std::map<std::pair<SessionId, std::string>, Agreement> before_;
  Version newest_ = 0;
};

void run_script(const ctl::Script& script) {
  ctl::Eligibilities eligibilities;
  for (const auto& [name, user, host] : script.sessions) {
    eligibilities[user] = {test_policy()->assigned_roles(user, {})};
  }
  for (const ctl::ScriptEvent& event : script.events) {
    for (const std::string& user : event.options.with)
      eligibilities[user] = {test_policy()->assigned_roles(user, {})};
  }
  ConsentTracker consents;
  ctl::Simulation simulation(test_policy(), script, eligibilities,
                             [&](WallTime) { return eligibilities; });
  ReportTracker tracker(script, eligibilities);
  for (const ctl::ScriptEvent& event : script.events) {
    PROMISE(is_one_clean_line(event.text));
    const ctl::EventReport report = *simulation.run(event);
    if (report.result == "refused") PROMISE(report.sessions.empty() && !report.messages.empty());
    if (event.verb != Verb::kActivate) PROMISE(report.result != "refused");
    // --json can print only UTF-8.
    for (const std::string& message : report.messages) PROMISE(decode_text_file("", message));
    tracker.follow(event, report);
    tracker.check(simulation.engine());
    const Snapshot snapshot = simulation.engine().snapshot();
    check_safety(snapshot);
    consents.check(event, report, snapshot);
    for (const ctl::Expectation& expectation : event.expectations) {
      const auto met = verify(expectation, script, event, simulation.engine(), report.result);
      PROMISE(met || !met.error().message.empty());
    }
  }
}

}  // namespace

void fuzz_script(std::string_view input) {
  if (fuzz_specification(input)) return;
  const auto script = ctl::parse_script("s", input);
  if (script) return run_script(*script);
  // The command makes each line of an error printable.
  const std::string& message = script.error().message;
  PROMISE(message.starts_with("s:") && message.find('\n') == std::string::npos);
  const auto line = std::stol(message.substr(2));
  PROMISE(line >= 1 && line <= 1 + std::ranges::count(input, '\n'));
}

}  // namespace rbac::fuzz
