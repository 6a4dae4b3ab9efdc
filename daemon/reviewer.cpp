#include "daemon/reviewer.h"

#include <malloc.h>
#include <sys/epoll.h>
#include <sys/inotify.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <ctime>

#include "daemon/clock.h"

namespace rbac::daemon {
namespace {

using namespace std::chrono_literals;

constexpr Uptime kSweepInterval = 60s;
constexpr Uptime kPauseForWriter = 200ms;  // lets a tool finish with both passwd and group
constexpr int kIdleToBusy = 20;  // so that sweeps of many users take a twentieth of the time
constexpr int kLookupRounds = 3;

std::optional<Ending> why_not(const Policy& policy, const Standing& standing, RoleId role) {
  const auto refusal = judge_standing(policy, {&role, 1}, standing);
  if (!refusal) return std::nullopt;
  if (!refusal->constraint)
    return Ending{Cause::kPolicy, "the user is no longer authorized for it"};
  const std::string& name = policy.constraint(*refusal->constraint).name;
  if (refusal->cause == Refusal::Cause::kUndecided) {
    return Ending{Cause::kPolicy, "constraint " + name + " is undecided for the user", name};
  }
  return Ending{Cause::kPolicy, "the user's assigned roles break constraint " + name, name};
}

// Without NSS, only what the policy says by name is sure: no group counts, and no static
// constraint can be shown to hold.
Standing in_doubt(const Policy& policy, const std::string& user, RoleId role) {
  Standing standing{.assigned = policy.assigned_roles(user, {})};
  for (const RoleId reached : policy.reach(role)) {
    for (const auto& [id, mask] : policy.contributions(reached)) {
      if (!policy.constraint(id).is_dynamic()) standing.broken.push_back(id);
    }
  }
  std::ranges::sort(standing.broken);
  return standing;
}

bool covers(const std::map<std::string, Wanted>& asked, const std::string& user,
            const std::string& role) {
  const auto wanted = asked.find(user);
  return wanted != asked.end() && wanted->second.roles.contains(role);
}

// The arguments must outlive the result.
Review review_by(const Policy& policy, const std::map<std::string, Wanted>& asked,
                 const Directory::Standings& standings) {
  return [&](const std::string& user, RoleId role) -> std::optional<Ending> {
    if (covers(asked, user, policy.role(role).name) && standings.at(user)) {
      return why_not(policy, *standings.at(user), role);
    }
    if (!why_not(policy, in_doubt(policy, user, role), role)) return std::nullopt;
    return Ending{Cause::kPolicy, "NSS could not confirm that the user may still hold it"};
  };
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
                   Audit& audit, std::string policy_path)
    : background_(background),
      directory_(directory),
      tracker_(tracker),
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
}

void Reviewer::start(Inheritance inheritance, const std::function<void()>& ready) {
  std::map<SessionId, std::string> owners;
  for (const Session& session : inheritance.sessions) owners[session.id] = session.user;
  Users users;
  for (const auto& entry : inheritance.activations.snapshot.requests) {
    users[owners.at(entry.session)].roles.insert(entry.role);
  }
  const auto inherit = [this, users, inheritance = std::move(inheritance),
                        ready](const Directory::Standings& standings) mutable {
    const auto policy = directory_.rules()->policy;
    tracker_.inherit(policy, std::move(inheritance), review_by(*policy, users, standings));
    announce_rules();
    ready();
  };
  directory_.look_up_all(directory_.rules(), users, inherit);
}

Reviewer::Users Reviewer::users_with_requests() const {
  Users users;
  for (const auto& [id, session] : tracker_.sessions().all()) {
    for (const Request request : tracker_.activations().requests_of(id)) {
      users[session.user].roles.insert(tracker_.policy().role(request.role).name);
    }
  }
  return users;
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
void Reviewer::look_up_then_switch(const RulesPtr& rules, Findings findings, int rounds_left) {
  Users users = users_with_requests();
  std::erase_if(users, [&](const auto& user) {
    return std::ranges::all_of(user.second.roles, [&](const std::string& role) {
      return covers(findings.asked, user.first, role);
    });
  });
  if (users.empty() || rounds_left == 0) {
    tzset();
    RulesPtr old_rules = directory_.rules();
    directory_.set_rules(rules);
    Activations old_activations = tracker_.change_policy(
        rules->policy, review_by(*rules->policy, findings.asked, findings.standings));
    discard(background_, std::move(old_rules), std::move(old_activations), std::move(findings));
    announce_rules();
    return finish_reload({});
  }
  for (const auto& [user, wanted] : users) findings.asked[user] = wanted;
  directory_.look_up_all(rules, std::move(users),
                         [this, rules, findings = std::move(findings),
                          rounds_left](Directory::Standings standings) mutable {
                           standings.merge(findings.standings);
                           findings.standings = std::move(standings);
                           look_up_then_switch(rules, std::move(findings), rounds_left - 1);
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
  if (const auto published = publish_polkit_actions(*directory_.rules()); !published) {
    log(Priority::kError, "failure", published.error().message);
  }
  violations_.clear();
  trim_due_ = true;
  sweep_in({});
}

// Logs only what is new, so that a violation that stands does not fill the log.
void Reviewer::survey(const RulesPtr& rules) {
  const bool trim = std::exchange(trim_due_, false);
  (void)background_.run("survey", [this, rules, trim]() -> Background::Completion {
    auto surveyed = rules->judge->survey();
    if (trim) malloc_trim(0);  // loading a policy takes several times what keeping it does
    return [this, rules, found = std::move(surveyed)] {
      if (rules != directory_.rules()) return;
      const auto lines =
          found ? std::set(found->begin(), found->end())
                : std::set{"the static constraints cannot be judged: " + found.error().message};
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
  const RulesPtr rules = directory_.rules();
  survey(rules);
  if (!rules->policy->names_groups()) return;
  sweeping_ = true;
  Users users = users_with_requests();
  // The others too, so that calls for partners go to the right people.
  for (const auto& [id, session] : tracker_.sessions().all()) users[session.user];
  directory_.look_up_all(
      rules, users, [this, rules, users, began = uptime()](Directory::Standings standings) {
        if (rules == directory_.rules()) finish_sweep({users, std::move(standings)});
        sweeping_ = false;
        next_sweep_.fire_in(sweep_due_
                                ? kPauseForWriter
                                : std::max(kSweepInterval, kIdleToBusy * (uptime() - began)));
      });
}

// A failed lookup changes nothing here: the policy is the same, and an outage is no news of a user.
void Reviewer::finish_sweep(const Findings& findings) {
  const Policy& policy = tracker_.policy();
  std::map<Request, Ending> endings;
  for (const auto& [id, session] : tracker_.sessions().all()) {
    for (const Request request : tracker_.activations().requests_of(id)) {
      if (!covers(findings.asked, session.user, policy.role(request.role).name)) continue;
      const auto& standing = findings.standings.at(session.user);
      if (!standing) continue;
      if (auto ending = why_not(policy, *standing, request.role))
        endings[request] = std::move(*ending);
    }
  }
  tracker_.drop(endings);
}

void Reviewer::on_etc_changed() {
  alignas(inotify_event) std::array<char, 4096> buffer;
  const ssize_t size = read(etc_changes_.get(), buffer.data(), buffer.size());
  for (ssize_t at = 0; at < size;) {
    const auto* event = reinterpret_cast<const inotify_event*>(&buffer[at]);
    const std::string_view name = event->len == 0 ? "" : event->name;
    if (name == "group" || name == "passwd") sweep_in(kPauseForWriter);
    if (name == "localtime") tzset();
    at += static_cast<ssize_t>(sizeof(inotify_event) + event->len);
  }
}

}  // namespace rbac::daemon
