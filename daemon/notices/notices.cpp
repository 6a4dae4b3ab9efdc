#include "daemon/notices/notices.h"

#include "common/data/base/checksum.h"
#include "common/logic/terms/hint_context.h"
#include "daemon/base/clock.h"
#include "daemon/roles/fleet_roles.h"
#include "daemon/roles/wording.h"

namespace rbac::daemon {
namespace {

using namespace std::chrono_literals;

// So that no one else is notified when partners arrive together.
constexpr auto kPartnerNoticeDelay = 200ms;
// So that a notice comes after the reply to the call that caused it.
constexpr auto kDeliveryDelay = 20ms;
// A login may be what made this host read the roster, and sshd makes its terminal a little later.
constexpr auto kWaitForTerminal = 10s;
constexpr auto kPauseForTerminal = 500ms;
constexpr size_t kLongestNotice = 4096;

// By name, for a user on another host has no uid here.
uid_t sender_of(const fleet::Name& name) {
  return static_cast<uid_t>(checksum_of(name.user));
}

}  // namespace

Notices::Notices(EventLoop& loop, Background& background, LiveRoles& live_roles,
                 const Directory& directory, const Waiters& waiters, Audit& audit)
    : background_(background),
      live_roles_(live_roles),
      directory_(directory),
      waiters_(waiters),
      audit_(audit),
      ask_soon_(loop.timer([this] { ask_for_partners(); })),
      catch_up_soon_(loop.timer([this] { tell_what_was_missed(); })),
      deliver_soon_(loop.timer([this] { deliver(); })),
      retry_soon_(loop.timer([this] { retry(); })) {
  live_roles.listen([this](const Event& event) { on_event(event); });
}

std::string Notices::last_ending(const NamedRequest& request) const {
  const auto ending = endings_.find(request);
  return ending == endings_.end() ? "" : ending->second;
}

void Notices::on_event(const Event& event) {
  if (event.kind == Event::Kind::kEndingSoon) warn_of_ending(*event.session, event.roles.front());
  for (const RoleChange& change : event.changes) on_change(change, event);
  for (const FleetChange& change : event.in_fleet) on_fleet_change(change);
  for (const auto& [request, amendment] : event.amendments) on_amendment(request, amendment, event);
  for (const PartnerChange& change : event.partner_changes)
    tell_owner(*change.session, describe_partner_change(change));
  for (const fleet::Name& name : event.proposals) ask_for_partners_soon(name);
  if (event.kind == Event::Kind::kClose) {
    const SessionId id = event.session->id;
    endings_.erase(endings_.lower_bound({id, ""}), endings_.lower_bound({id + 1, ""}));
  }
}

void Notices::on_change(const RoleChange& change, const Event& event) {
  const Session& session = *change.session;
  if (change.after == State::kAbsent) {
    endings_[{session.id, change.role}] = change.ending.why;
    const Cause cause = change.ending.cause;
    if (cause == Cause::kDrop || cause == Cause::kLogout || cause == Cause::kCommandEnded) return;
    return tell_owner(session,
                      change.role + " ended: " + change.ending.why + how_to_ask_again(change));
  }

  const Request request{session.id, *live_roles_.policy().find_role(change.role)};
  if (change.after == State::kWaiting) {
    if (change.before == State::kActive) {
      const std::string team =
          change.partners.empty() ? "" : "; it was held with " + partner_list(change.partners);
      tell_owner(session, change.role + " is no longer active" + team + "\n" +
                              why_waiting(live_roles_, session.id, {&request.role, 1}));
    }
    // What a fleet role lacks is known only once the roster shows it.
    if (!live_roles_.engine().waits_for_fleet(request))
      ask_for_partners_soon(live_roles_.fleet_name(request));
    return;
  }
  if (is_break_glass(live_roles_.policy(), request.role))
    announce(live_roles_.fleet_name(request), change.term.reason);
  // Whoever asked just now, or is watching the wait, hears it from rbac-activate.
  if (event.session != &session && !waiters_.awaits(session.id, change.role)) {
    tell_owner(session,
               (change.regained ? "regained: " : "") + describe_active(live_roles_, request));
  }
}

void Notices::on_amendment(Request request, const Amendment& amendment, const Event& event) {
  const Session& session = *live_roles_.sessions().find(request.session);
  const RequestTerm& term = live_roles_.activations().term(request);
  if (!amendment.struck.empty()) {
    tell_owner(session, live_roles_.policy().role(request.role).name + " is no longer for " +
                            prose_list(amendment.struck) + ", who has no request left");
  }
  if (event.kind != Event::Kind::kRequest || event.session != &session) {
    if (amendment.is_accepted && amendment.has_news && !term.waiting_since)
      tell_owner(session, "your new terms apply: " + describe_active(live_roles_, request));
    return;
  }
  // A further command under the same reason matters only if it outlasts the agreed term, and then
  // the role waits.
  const bool is_news = std::ranges::any_of(term.askers, [&](const Asker& asker) {
    return asker.proposed && (!asker.is_command || asker.confirmed || asker.reason != term.reason);
  });
  if (is_news || event.only_agrees) ask_for_partners_soon(live_roles_.fleet_name(request));
}

void Notices::tell_of_decline(const NamedRequest& request, const std::string& by,
                              const std::string& reason) {
  live_roles_.add_response(request, [&](Responses& responses) {
    if (responses.declined.size() < limits::kPartnersNotified) responses.declined[by] = reason;
  });
  if (waiters_.awaits(request.first, request.second)) return;
  tell_owner(*live_roles_.sessions().find(request.first),
             "for " + request.second + ", " + describe_decline(by, reason));
}

// A flood of notices must not hide a change of partners, so whoever missed some is told how things
// are now.
void Notices::tell_what_was_missed() {
  for (const uid_t user : std::exchange(over_rate_, {})) {
    std::string text = "there were too many notices to show them all. To see more: " +
                       std::string(hint::kListRoles);
    for (const SessionId id : live_roles_.sessions().of_user(user)) {
      for (const RoleId role : live_roles_.engine().roles(id).active) {
        if (text.size() < kLongestNotice / 2 && live_roles_.policy().takes_partners(role))
          text += "\n" + describe_active(live_roles_, {id, role});
      }
    }
    post(user, text);
  }
}

// Empty if asking again would be refused, as when the role is no longer the user's.
std::string Notices::how_to_ask_again(const RoleChange& change) const {
  const Policy& policy = live_roles_.policy();
  const auto role = policy.find_role(change.role);
  const Session& session = *change.session;
  if (!role || live_roles_.sessions().find(session.id) == nullptr) return "";
  // In the middle of a reload, the two number their roles differently.
  if (directory_.loaded()->policy != live_roles_.shared_policy()) return "";
  const RequestTerm& term = change.term;
  const bool chose_length = term.limit != time_limit(policy, *role, std::nullopt);
  const auto command =
      how_to_activate(live_roles_, session.id, *role, directory_.last_known(session.user),
                      term.reason, chose_length ? term.limit : std::nullopt);
  return command ? "\nTo ask again: " + *command : "";
}

void Notices::warn_of_ending(const Session& session, RoleId role) {
  if (live_roles_.engine().state({session.id, role}) != State::kActive) return;
  const RequestTerm& term = live_roles_.activations().term({session.id, role});
  const std::string& name = live_roles_.policy().role(role).name;
  hint::Context context = context_in(live_roles_.activations(), session.id, now());
  context.reason = term.reason;
  context.duration = term.limit;
  context.with = live_roles_.activations().names_of({session.id, role});
  const std::string advice =
      term.ends() == term.expires()
          ? "\nTo extend it: " + hint::activate(live_roles_.policy(), role, context)
          : ", when its hours end";
  tell_owner(session, name + " expires in " + format_duration(time_until(*term.ends())) + advice);
}

void Notices::on_fleet_change(const FleetChange& change) {
  const fleet::Name& name = change.entry.name;
  const auto role = live_roles_.policy().find_role(name.role);
  if (change.after == State::kWaiting && !change.entry.active) ask_for_partners_soon(name);
  if (change.after == State::kActive && name.host != live_roles_.host() && role &&
      is_break_glass(live_roles_.policy(), *role)) {
    announce(name, change.entry.reason);
  }
}

void Notices::announce(const fleet::Name& name, const std::string& reason) {
  if (!announcements_.take(sender_of(name), uptime())) return;
  const std::string text = "ALERT: " + name.user + " has activated the break-glass role " +
                           name.role + (name.host.empty() ? "" : " on " + name.host) +
                           (reason.empty() ? "" : "\nTheir reason: " + reason);
  std::set<uid_t> everyone{0};
  for (const auto& [id, session] : live_roles_.sessions().all()) everyone.insert(session.uid);
  for (const uid_t user : everyone) post(user, text);
}

void Notices::ask_for_partners_soon(const fleet::Name& waiting) {
  calls_due_.emplace(uptime() + kPartnerNoticeDelay, std::pair(waiting, false));
  ask_soon_.fire_in(calls_due_.begin()->first - uptime());
}

// One request at a time, so that calls are served in between.
void Notices::ask_for_partners() {
  const auto [name, is_counted] = calls_due_.extract(calls_due_.begin()).mapped();
  // With no one here to call, another host's request must not use up its user's rate limit.
  const bool is_of_interest = name.host == live_roles_.host() || may_have_fleet_user(live_roles_);
  if (const auto wait = is_of_interest ? find_waiting(live_roles_, name) : std::nullopt) {
    // One notice over the rate limit is delayed rather than lost, as its request is still waiting.
    const auto delay = is_counted ? Uptime()
                                  : partner_calls_.take(sender_of(name), uptime(),
                                                        limits::kNoticesToOthers.interval);
    if (delay == Uptime()) ask_for_partners(*wait);
    if (delay > Uptime()) calls_due_.emplace(uptime() + *delay, std::pair(name, true));
  }
  if (!calls_due_.empty())
    ask_soon_.fire_in(std::max<Uptime>(calls_due_.begin()->first - uptime(), 2ms));
}

void Notices::ask_for_partners(const WaitingRequest& wait) {
  const bool is_local = wait.name.host == live_roles_.host();
  const NamedRequest request{wait.name.session, wait.name.role};
  const auto earlier =
      is_local ? live_roles_.responses().find(request) : live_roles_.responses().end();
  std::set<uid_t> told;
  std::set<std::string> called;
  for (const auto& [id, candidate] : live_roles_.sessions().all()) {
    if (told.size() == limits::kPartnersNotified) break;
    if (told.contains(candidate.uid)) continue;
    if (earlier != live_roles_.responses().end() &&
        earlier->second.declined.contains(candidate.user))
      continue;
    const auto call =
        find_call(live_roles_, wait, candidate, directory_.last_known(candidate.user));
    if (!call) continue;
    told.insert(candidate.uid);
    post(candidate.uid, call->message());
    if (!is_local)
      outbox_[candidate.uid].retry_until = std::chrono::steady_clock::now() + kWaitForTerminal;
    Json event = call->to_json();
    event.update({{"event", "partner-wanted"}, {"time", timestamp()}});
    audit_.tell(candidate.uid, event);
    called.insert(candidate.user);
  }
  const bool needs_partner = std::ranges::any_of(wait.shortfalls, [&](const Shortfall& shortfall) {
    return shortfall.still_needed != 0 &&
           live_roles_.policy().constraint(shortfall.constraint).takes_partners();
  });
  if (!is_local || (called.empty() && !needs_partner)) return;
  live_roles_.add_response(request, [&](Responses& responses) {
    responses.has_called = true;
    responses.called.merge(called);
  });
}

void Notices::tell_owner(const Session& session, const std::string& text) {
  const bool several = live_roles_.sessions().of_user(session.uid).size() > 1;
  tell(session.uid, several ? "in session " + std::to_string(session.id) + ", " + text : text);
}

void Notices::tell(uid_t user, const std::string& text) {
  if (own_notices_.take(user, uptime())) return post(user, text);
  over_rate_.insert(user);
  if (!catch_up_soon_.is_armed()) catch_up_soon_.fire_in(limits::kOwnNotices.interval);
}

void Notices::post(uid_t user, const std::string& text) {
  PendingNotice& notice = outbox_[user];
  if (notice.text.size() > kLongestNotice) return;
  notice.text += notice.text.empty() ? text : "\n" + text;
  if (!deliver_soon_.is_armed()) deliver_soon_.fire_in(kDeliveryDelay);
}

void Notices::deliver() {
  for (auto& [user, notice] : outbox_) {
    for (const SessionId id : live_roles_.sessions().of_user(user)) {
      std::string_view tty = live_roles_.sessions().find(id)->tty;
      if (tty.starts_with("/dev/")) tty.remove_prefix(5);
      if (!tty.empty() && tty != "tty" && tty.find('/') == std::string::npos)
        notice.consoles.emplace(tty);
    }
  }
  (void)background_.run("terminals", [this, notices = std::exchange(outbox_, {})]() mutable {
    for (const uid_t user : write_to_terminals(notices)) notices.erase(user);
    std::erase_if(notices, [](const auto& entry) {
      return entry.second.retry_until < std::chrono::steady_clock::now();
    });
    return Background::Completion([this, notices]() mutable {
      undelivered_.merge(notices);
      if (!undelivered_.empty() && !retry_soon_.is_armed()) retry_soon_.fire_in(kPauseForTerminal);
    });
  });
}

void Notices::retry() {
  for (const auto& [user, notice] : std::exchange(undelivered_, {})) {
    post(user, notice.text);
    outbox_[user].retry_until = std::max(outbox_[user].retry_until, notice.retry_until);
  }
}

}  // namespace rbac::daemon
