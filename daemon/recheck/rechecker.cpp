#include "daemon/recheck/rechecker.h"

#include <malloc.h>
#include <sys/epoll.h>
#include <sys/inotify.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <ctime>

#include "daemon/base/clock.h"

namespace rbac::daemon {
namespace {

using namespace std::chrono_literals;

constexpr Uptime kSweepInterval = 60s;
constexpr Uptime kPauseForWriter = 200ms;  // lets a tool finish with both passwd and group
constexpr int kIdleToBusy = 20;  // so that sweeps of many users take a twentieth of the time
constexpr int kLookupRounds = 3;
constexpr Uptime kSweepAfterFailure = 10s;

// A daemon of an earlier release kept a session under whichever of a uid's names had logged in.
bool rename_to_first_names(Inheritance& inheritance, const Directory::Findings& found) {
  std::map<SessionId, std::string> renamed;
  for (Session& session : inheritance.sessions) {
    const Result<Found>& result = found.at(session.user);
    if (!result || !result->gone.empty()) continue;
    const Account& account = result->member.account;
    if (account.uid == session.uid && account.name != session.user)
      session.user = renamed[session.id] = account.name;
  }
  for (Snapshot::Session& session : inheritance.activations.snapshot.sessions) {
    if (renamed.contains(session.id)) session.user = renamed.at(session.id);
  }
  return !renamed.empty();
}

// Freeing a large policy would hold up the loop. The survey that follows waits for it.
template <typename... Values>
void discard(Background& background, Values... values) {
  (void)background.run(
      "survey", [spent = std::make_shared<std::tuple<Values...>>(std::move(values)...)]() mutable {
        spent.reset();
        return Background::Completion();
      });
}

}  // namespace

Reviewer::Reviewer(EventLoop& loop, Background& background, Directory& directory, Tracker& tracker,
                   PolicyChanges& policy_changes, Audit& audit, std::string policy_path)
    : background_(background),
      directory_(directory),
      tracker_(tracker),
      policy_changes_(policy_changes),
      audit_(audit),
      policy_path_(std::move(policy_path)),
      next_sweep_(loop.timer([this] { sweep(); })),
      etc_changes_(inotify_init1(IN_CLOEXEC | IN_NONBLOCK)) {
  // Local groups can be followed at once. If this fails, the regular sweep still comes.
  inotify_add_watch(etc_changes_.get(), "/etc", IN_MOVED_TO | IN_CLOSE_WRITE);
  if (etc_changes_) {
    on_etc_change_ =
        loop.watch(etc_changes_.get(), EPOLLIN, [this](uint32_t) { on_etc_changed(); });
  }
  tracker.listen([this](const Event& event) {
    if (event.kind == Event::Kind::kClose &&
        tracker_.sessions().of_user(event.session->uid).size() == 1) {
      directory_.forget(event.session->user);
    }
  });
  directory.on_found([this](const Account& account) { end_roles_of_former_names(account); });
}

void Reviewer::start(Inheritance inheritance, const std::function<void()>& ready) {
  std::map<SessionId, const Session*> sessions;
  RoleReview review;
  for (const Session& session : inheritance.sessions) {
    sessions[session.id] = &session;
    review.asked[session.user];
  }
  for (const auto& entry : inheritance.activations.snapshot.requests)
    review.ask(*sessions.at(entry.session), entry.role);
  look_up(directory_.rules(), nullptr, std::move(review),
          [this, inheritance = std::move(inheritance), ready](const RoleReview& done) mutable {
            if (rename_to_first_names(inheritance, done.found))
              return start(std::move(inheritance), ready);
            const Rules& rules = *directory_.rules();
            policy_changes_.inherit(rules.policy, std::move(inheritance),
                             judging_anew(rules, read_saved_digests(), done));
            announce_rules();
            ready();
          });
}

RoleReview Reviewer::live_requests() const {
  RoleReview review;
  for (const auto& [id, session] : tracker_.sessions().all()) {
    for (const Request request : tracker_.activations().requests_of(id))
      review.ask(session, tracker_.policy().role(request.role).name);
  }
  return review;
}

// Without a round, the rules are new, and have yet to learn who holds their roles.
void Reviewer::look_up(const RulesPtr& rules, Directory::RoundPtr round, RoleReview review,
                       std::function<void(RoleReview)> done) {
  if (!round) {
    round = std::make_shared<StaticJudge::Round>(*rules->judge);
    for (const auto& [user, wanted] : review.asked) {
      for (const std::string& name : wanted.roles) {
        if (const auto role = rules->policy->find_role(name)) rules->judge->expect(user, *role);
      }
    }
  }
  auto users = review.asked;
  directory_.look_up_all(
      rules, std::move(round), std::move(users),
      [review = std::move(review), done = std::move(done)](Directory::Findings found) mutable {
        review.found = std::move(found);
        done(std::move(review));
      });
}

// The rules and the review must outlive the result.
Review Reviewer::judging_anew(const Rules& rules, const RoleDigests& confirmed,
                              const RoleReview& review) {
  return [this, &rules, &review, digests = std::set(confirmed.begin(), confirmed.end())](
             const std::string& user, RoleId role) {
    RoleReview::Verdict verdict = review.judge_anew(rules, digests, user, role);
    if (!verdict.failure.empty()) note_failure(verdict.failure);
    return verdict.ending;
  };
}

void Reviewer::reload(std::string by, Done done) {
  reloads_.emplace_back(std::move(by), std::move(done));
  if (reloads_.size() == 1) load_next();
}

void Reviewer::load_next() {
  const auto job = [this, path = policy_path_]() -> Background::Completion {
    return [this, rules = load_rules(path)] {
      rules ? look_up_then_switch(*rules, {}, kLookupRounds) : finish_reload(rules.error());
    };
  };
  if (!background_.run("policy", job)) finish_reload(Error{"rbacd has no thread to spare"});
}

// Requests go on under the old policy meanwhile, so a further round looks up those that are new.
void Reviewer::look_up_then_switch(const RulesPtr& rules, RoleReview so_far, int rounds_left) {
  RoleReview more = live_requests();
  std::erase_if(more.asked, [&](const auto& user) {
    return std::ranges::all_of(user.second.roles, [&](const std::string& role) {
      return so_far.covers(user.first, role);
    });
  });
  if (more.asked.empty() || rounds_left == 0) {
    tzset();
    RulesPtr old_rules = directory_.rules();
    directory_.set_rules(rules);
    so_far.uids.swap(more.uids);
    Activations old_activations = policy_changes_.change_policy(
        rules->policy, judging_anew(*rules, old_rules->role_digests, so_far));
    discard(background_, std::move(old_rules), std::move(old_activations), std::move(so_far));
    announce_rules();
    return finish_reload({});
  }
  look_up(rules, nullptr, std::move(more),
          [this, rules, so_far = std::move(so_far), rounds_left](RoleReview newer) mutable {
            newer.asked.merge(so_far.asked);
            newer.found.merge(so_far.found);
            look_up_then_switch(rules, std::move(newer), rounds_left - 1);
          });
}

void Reviewer::finish_reload(const Result<>& result) {
  audit_.record({.priority = result ? Priority::kNotice : Priority::kError,
                 .event = "reload",
                 .message = result ? "applied " + policy_path_
                                   : "the old policy stays: " + result.error().message,
                 .more = {{"applied", static_cast<bool>(result)}, {"by", reloads_.front().first}}});
  const Done done = std::move(reloads_.front().second);
  reloads_.pop_front();
  const bool more = !reloads_.empty();
  done(result);
  if (more) load_next();
}

void Reviewer::announce_rules() {
  save_digests(directory_.rules()->role_digests);
  if (const auto published = publish_polkit_actions(*directory_.rules()); !published) {
    log(Priority::kError, "failure", published.error().message);
  }
  violations_.clear();
  trim_due_ = true;
  sweep_in({});
}

// Logs only what is new, so that a violation that stands does not fill the log.
void Reviewer::survey(const RulesPtr& rules, const Directory::RoundPtr& round) {
  const bool trim = std::exchange(trim_due_, false);
  (void)background_.run("survey", [this, rules, round, trim]() -> Background::Completion {
    auto surveyed = rules->judge->survey(*round);
    if (trim) malloc_trim(0);  // loading a policy takes several times what keeping it does
    return [this, rules, found = std::move(surveyed)] {
      if (rules != directory_.rules()) return;
      const std::set lines(found.begin(), found.end());
      for (const std::string& line : lines) {
        if (!violations_.contains(line)) log(Priority::kWarning, "violation", line);
      }
      if (lines.empty() && !violations_.empty()) {
        log(Priority::kNotice, "violation", "every static constraint is satisfied again");
      }
      violations_ = lines;
    };
  });
}

// A sweep under way may have read the old groups, and a stream of changes must not put one off.
void Reviewer::sweep_in(Uptime pause) {
  if (!std::exchange(sweep_due_, true) && !sweeping_) next_sweep_.fire_in(pause);
}

void Reviewer::sweep() {
  sweep_due_ = false;
  sweeping_ = true;
  const RulesPtr rules = directory_.rules();
  const auto round = std::make_shared<StaticJudge::Round>(*rules->judge);
  survey(rules, round);
  RoleReview review = live_requests();
  // Everyone's groups too, so that calls for partners go to the right people.
  if (rules->policy->names_groups()) {
    for (const auto& [id, session] : tracker_.sessions().all())
      review.asked[session.user].all_groups = true;
  }
  look_up(rules, round, std::move(review), [this, rules, began = uptime()](const RoleReview& done) {
    if (rules == directory_.rules()) finish_sweep(done);
    sweeping_ = false;
    const Uptime pause = std::max(is_failing_ ? kSweepAfterFailure : kSweepInterval,
                                  kIdleToBusy * (uptime() - began));
    next_sweep_.fire_in(sweep_due_ ? kPauseForWriter : pause);
  });
}

// A failed lookup changes nothing here: the policy is the same, and an outage is no news of a user.
void Reviewer::finish_sweep(const RoleReview& review) {
  const Policy& policy = tracker_.policy();
  std::map<Request, Ending> endings;
  std::string failure;
  for (const auto& [id, session] : tracker_.sessions().all()) {
    for (const Request request : tracker_.activations().requests_of(id)) {
      if (!review.covers(session.user, policy.role(request.role).name)) continue;
      RoleReview::Verdict verdict = review.judge(policy, session.user, session.uid, request.role);
      if (verdict.ending) endings[request] = std::move(*verdict.ending);
      if (failure.empty()) failure = verdict.failure;
    }
  }
  tracker_.drop(endings);
  if (!failure.empty()) return note_failure(failure);
  if (std::exchange(is_failing_, false))
    log(Priority::kNotice, "recovery", "NSS has confirmed every live role again");
}

void Reviewer::note_failure(const std::string& failure) {
  if (std::exchange(is_failing_, true)) return;
  log(Priority::kWarning, "failure",
      "live roles that NSS cannot confirm stay as they are: " + failure);
}

// Or one person could hold roles under two names, and so be their own partner.
void Reviewer::end_roles_of_former_names(const Account& account) {
  std::map<Request, Ending> endings;
  for (const SessionId id : tracker_.sessions().of_user(account.uid)) {
    const auto ending = account_changed(tracker_.sessions().find(id)->user, account.uid, account);
    if (!ending) continue;
    for (const Request request : tracker_.activations().requests_of(id)) endings[request] = *ending;
  }
  tracker_.drop(endings);
}

void Reviewer::on_etc_changed() {
  alignas(inotify_event) std::array<char, 4096> buffer;
  const ssize_t size = read(etc_changes_.get(), buffer.data(), buffer.size());
  for (ssize_t at = 0; at < size;) {
    const auto* event = reinterpret_cast<const inotify_event*>(&buffer[at]);
    const std::string_view name = event->len == 0 ? "" : event->name;
    if (name == "group" || name == "passwd" || name == "shadow" || name == "nsswitch.conf")
      sweep_in(kPauseForWriter);
    if (name == "localtime") tzset();
    at += static_cast<ssize_t>(sizeof(inotify_event) + event->len);
  }
}

}  // namespace rbac::daemon
