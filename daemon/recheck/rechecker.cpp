#include "daemon/recheck/rechecker.h"

#include <malloc.h>
#include <sys/epoll.h>
#include <sys/inotify.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <ctime>

#include "common/data/policy/assignments.h"
#include "daemon/base/clock.h"
#include "daemon/recheck/discard.h"
#include "daemon/sessions/walk.h"

namespace rbac::daemon {
namespace {

using namespace std::chrono_literals;

constexpr Uptime kRecheckInterval = 60s;
constexpr Uptime kPauseForWriter = 200ms;  // lets a tool finish with both passwd and group
constexpr int kIdleToBusy = 20;  // so that rechecks of many users take a twentieth of the time
constexpr Uptime kRecheckAfterFailure = 10s;

// A daemon of an earlier release kept a session under whichever of a uid's names had logged in.
bool rename_to_canonical_names(SavedSessions& saved_sessions,
                               const Directory::LookupResults& found) {
  std::map<SessionId, std::string> renamed;
  for (Session& session : saved_sessions.sessions) {
    const auto result = found.find(session.user);
    if (result == found.end() || !result->second || !result->second->gone.empty()) continue;
    const Account& account = result->second->member.account;
    if (account.uid == session.uid && account.name != session.user)
      session.user = renamed[session.id] = account.name;
  }
  for (Snapshot::Session& session : saved_sessions.activations.snapshot.sessions) {
    if (renamed.contains(session.id)) session.user = renamed.at(session.id);
  }
  return !renamed.empty();
}

// A policy that is newly loaded must be told who holds roles, before it judges anyone.
void expect_holder(const LoadedPolicy& fresh, const std::string& user, const std::string& role) {
  if (const auto id = fresh.policy->find_role(role)) fresh.judge->expect(user, *id);
}

}  // namespace

Rechecker::Rechecker(EventLoop& loop, Background& background, Directory& directory,
                     LiveRoles& live_roles, PolicyChanges& policy_changes, Audit& audit,
                     std::string policy_path)
    : loop_(loop),
      background_(background),
      directory_(directory),
      live_roles_(live_roles),
      policy_changes_(policy_changes),
      audit_(audit),
      policy_path_(std::move(policy_path)),
      next_recheck_(loop.timer([this] { recheck(); })),
      next_date_(loop, [this] { follow_dates(); }),
      etc_changes_(inotify_init1(IN_CLOEXEC | IN_NONBLOCK)) {
  // Changes to local groups are noticed at once. If this fails, the periodic recheck finds them.
  inotify_add_watch(etc_changes_.get(), "/etc", IN_MOVED_TO | IN_CLOSE_WRITE);
  if (etc_changes_) {
    on_etc_change_ =
        loop.watch(etc_changes_.get(), EPOLLIN, [this](uint32_t) { on_etc_changed(); });
  }
  live_roles.listen([this](const Event& event) {
    if (event.kind == Event::Kind::kRequest && !reloads_.empty())
      with_new_requests_.insert(event.session->id);
    if (event.kind == Event::Kind::kClose &&
        live_roles_.sessions().of_user(event.session->uid).size() == 1) {
      directory_.forget(event.session->user);
    }
  });
  directory.on_found([this](const Account& account) { end_roles_of_former_names(account); });
}

void Rechecker::start(SavedSessions saved_sessions, const std::function<void()>& ready) {
  std::map<SessionId, const Session*> sessions;
  const auto check = std::make_shared<RoleCheck>();
  for (const Session& session : saved_sessions.sessions) {
    sessions[session.id] = &session;
    check->asked[session.user];
  }
  for (const auto& entry : saved_sessions.activations.snapshot.requests) {
    check->ask(*sessions.at(entry.session), entry.role);
    expect_holder(*directory_.loaded(), sessions.at(entry.session)->user, entry.role);
  }
  look_up(
      directory_.loaded(), nullptr, check,
      [this, saved_sessions = std::move(saved_sessions), ready](const RoleCheckPtr& done) mutable {
        if (rename_to_canonical_names(saved_sessions, done->found))
          return start(std::move(saved_sessions), ready);
        const LoadedPolicy& loaded = *directory_.loaded();
        confirmed_digests_ = std::make_shared<DigestSet>(DigestSet::read_saved());
        policy_changes_.restore(loaded.policy, std::move(saved_sessions),
                                make_request_check(loaded, *done));
        confirm_members();
        announce_policy();
        ready();
      });
}

void Rechecker::ask_about(const Session& session, RoleCheck& check,
                          const LoadedPolicy* fresh) const {
  for (const Request request : live_roles_.activations().requests_of(session.id)) {
    const std::string& role = live_roles_.policy().role(request.role).name;
    check.ask(session, role);
    if (fresh != nullptr) expect_holder(*fresh, session.user, role);
  }
}

void Rechecker::look_up(const LoadedPolicyPtr& loaded, Directory::RoundPtr round,
                        const RoleCheckPtr& check, Checked done) {
  if (!round) round = std::make_shared<StaticJudge::Round>(*loaded->judge);
  directory_.look_up_all(loaded, std::move(round), check->asked,
                         [check, done = std::move(done)](Directory::LookupResults found) {
                           check->found = std::move(found);
                           done(check);
                         });
}

// Without a round the policy is newly loaded. With one, it also asks for everyone's groups, so that
// the right people are asked to be partners.
void Rechecker::look_up_live(const LoadedPolicyPtr& loaded, const Directory::RoundPtr& round,
                             Checked done) {
  const auto check = std::make_shared<RoleCheck>();
  const auto ask = [this, loaded, round, check](std::span<const SessionId> ids) {
    for (const SessionId id : ids) {
      const Session& session = *live_roles_.sessions().find(id);
      ask_about(session, *check, round ? nullptr : loaded.get());
      if (round && loaded->policy->names_groups()) check->asked[session.user].all_groups = true;
    }
  };
  walk_sessions(loop_, live_roles_.sessions(), ask,
                [this, loaded, round, check, done = std::move(done)] {
                  look_up(loaded, round, check, done);
                });
}

// `loaded` and `check` must outlive the result.
RequestCheck Rechecker::make_request_check(const LoadedPolicy& loaded, const RoleCheck& check) {
  return [this, &loaded, &check](const std::string& user, RoleId role) {
    RoleCheck::Outcome outcome =
        check.judge_under_new_policy(loaded, *confirmed_digests_, user, role);
    if (!outcome.failure.empty()) note_failure(outcome.failure);
    return outcome.ending;
  };
}

void Rechecker::confirm_members() {
  confirmed_digests_ = directory_.loaded()->digest_set;
  confirmed_digests_->save();
}

void Rechecker::announce_policy() {
  const Policy& policy = *directory_.loaded()->policy;
  next_date_.fire_at(next_assignment_change(policy, policy.as_of()));
  if (const auto published = publish_polkit_actions(*directory_.loaded()); !published) {
    log(Priority::kError, "failure", published.error().message);
  }
  violations_.clear();
  trim_due_ = true;
  recheck_in({});
}

// Logs only what is new, so that a lasting violation does not fill the log.
void Rechecker::log_violations(const LoadedPolicyPtr& loaded, const Directory::RoundPtr& round) {
  const bool trim = std::exchange(trim_due_, false);
  (void)background_.run(kTrimQueue, [this, loaded, round, trim]() -> Background::Completion {
    auto violations = loaded->judge->describe_violations(*round);
    if (trim) malloc_trim(0);  // loading a policy takes several times what keeping it does
    return [this, loaded, found = std::move(violations)] {
      if (loaded != directory_.loaded()) return;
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

// A recheck that is running may have read the old groups, so another follows it. Further changes do
// not postpone one that is due.
void Rechecker::recheck_in(Uptime pause) {
  if (!std::exchange(recheck_due_, true) && !rechecking_) next_recheck_.fire_in(pause);
}

void Rechecker::recheck() {
  recheck_due_ = false;
  rechecking_ = true;
  const LoadedPolicyPtr loaded = directory_.loaded();
  const auto round = std::make_shared<StaticJudge::Round>(*loaded->judge);
  log_violations(loaded, round);
  directory_.look_up_polkit();
  const auto plan_next = [this, began = uptime()] {
    rechecking_ = false;
    const Uptime pause = std::max(is_failing_ ? kRecheckAfterFailure : kRecheckInterval,
                                  kIdleToBusy * (uptime() - began));
    next_recheck_.fire_in(recheck_due_ ? kPauseForWriter : pause);
  };
  look_up_live(loaded, round, [this, loaded, plan_next](const RoleCheckPtr& check) {
    finish_recheck(loaded, check, /*after_date=*/false, plan_next);
  });
}

// While the policy is unchanged a failed lookup ends no role, since an outage says nothing about a
// user. But a date that has passed may have taken her partner, so a role of a static constraint
// then needs a confirmed digest.
void Rechecker::finish_recheck(const LoadedPolicyPtr& loaded, const RoleCheckPtr& check,
                               bool after_date, std::function<void()> done) {
  struct Findings {
    std::map<Request, Ending> endings;
    std::string failure;
  };
  const auto found = std::make_shared<Findings>();
  const auto judge = [=, this](const Session& session, RoleId role) {
    if (!check->covers(session.user, loaded->policy->role(role).name)) return;
    RoleCheck::Outcome outcome =
        !after_date || loaded->judge->constraints_on(role).empty()
            ? check->judge(*loaded->policy, session.user, session.uid, role)
            : check->judge_under_new_policy(*loaded, *confirmed_digests_, session.user, role);
    if (outcome.ending) found->endings[{session.id, role}] = std::move(*outcome.ending);
    if (found->failure.empty()) found->failure = outcome.failure;
  };
  const auto visit = [=, this](std::span<const SessionId> ids) {
    if (loaded != directory_.loaded()) return;
    for (const SessionId id : ids) {
      for (const Request request : live_roles_.activations().requests_of(id))
        judge(*live_roles_.sessions().find(id), request.role);
    }
  };
  walk_sessions(loop_, live_roles_.sessions(), visit, [=, this, done = std::move(done)] {
    discard(background_, "discard", std::move(*check));
    if (loaded != directory_.loaded()) return done();
    std::erase_if(found->endings, [&](const auto& ending) {
      return !live_roles_.activations().has_request(ending.first);
    });
    live_roles_.drop(found->endings);
    if (!found->failure.empty()) {
      note_failure(found->failure);
    } else if (std::exchange(is_failing_, false)) {
      log(Priority::kNotice, "recovery",
          "user and group lookups (NSS) work again, and all roles have been checked");
    }
    done();
  });
}

void Rechecker::note_failure(const std::string& failure) {
  if (std::exchange(is_failing_, true)) return;
  log(Priority::kWarning, "failure",
      "a user or group lookup (NSS) failed, so existing roles are kept unchecked: " + failure);
}

// Or one person could hold roles under two names, and so be their own partner.
void Rechecker::end_roles_of_former_names(const Account& account) {
  std::map<Request, Ending> endings;
  for (const SessionId id : live_roles_.sessions().of_user(account.uid)) {
    const auto ending =
        account_changed(live_roles_.sessions().find(id)->user, account.uid, account);
    if (!ending) continue;
    for (const Request request : live_roles_.activations().requests_of(id))
      endings[request] = *ending;
  }
  live_roles_.drop(endings);
}

void Rechecker::on_etc_changed() {
  alignas(inotify_event) std::array<char, 4096> buffer;
  const ssize_t size = read(etc_changes_.get(), buffer.data(), buffer.size());
  for (ssize_t at = 0; at < size;) {
    const auto* event = reinterpret_cast<const inotify_event*>(&buffer[at]);
    const std::string_view name = event->len == 0 ? "" : event->name;
    if (name == "group" || name == "passwd" || name == "shadow" || name == "nsswitch.conf")
      recheck_in(kPauseForWriter);
    if (name == "localtime") tzset();
    at += static_cast<ssize_t>(sizeof(inotify_event) + event->len);
  }
}

}  // namespace rbac::daemon
