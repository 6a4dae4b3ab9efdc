#include "cli/rbacctl/simulate/simulation.h"

#include <algorithm>
#include <set>

#include "common/data/base/suggest.h"
#include "common/logic/engine/explain.h"
#include "common/logic/terms/hint_context.h"
#include "common/logic/terms/login.h"

namespace rbac::ctl {

EventReport Simulation::run(const ScriptEvent& event) {
  report_ = {};
  switch (event.verb) {
    case ScriptEvent::Verb::kOpen:
      open(event.session);
      break;
    case ScriptEvent::Verb::kActivate:
      activate(event);
      break;
    case ScriptEvent::Verb::kDrop:
      drop(event.session, event.roles);
      break;
    case ScriptEvent::Verb::kClose:
      note(activations_.close(event.session, now_));
      report_.sessions[script_.sessions[event.session].name] = {};
      break;
    case ScriptEvent::Verb::kAdvance:
      advance(event.time);
      break;
    case ScriptEvent::Verb::kClock:
      now_.local = event.time;
      end_what_is_due();
      break;
  }
  return std::move(report_);
}

void Simulation::open(SessionId session) {
  activations_.open(session, user(session), script_.sessions[session].host);
  const auto plan = request_at_login(activations_, session, user(session), {},
                                     eligibilities_.at(user(session)), now_);
  for (const Objection& skipped : plan->skipped) report_.messages.push_back(skipped.message);
  request(session, plan->roles, {.version = ++last_version_});
}

void Simulation::activate(const ScriptEvent& event) {
  std::vector<RoleId> roles;
  for (const std::string& name : event.roles) {
    if (const auto role = policy().find_role(name)) {
      roles.push_back(*role);
      continue;
    }
    std::vector<std::string> known;
    for (const Role& role : policy().roles()) known.push_back(role.name);
    return refuse("there is no role '" + name + "'" + did_you_mean(name, known));
  }
  ActivationOptions options = event.options;
  options.version = ++last_version_;
  // A script has no terminal, so its users are taken to be present.
  options.attends = std::ranges::any_of(
      roles, [&](RoleId role) { return policy().has_term(role, &Terms::attended); });
  const auto own = activations_.judge(event.session, roles, eligibilities_.at(user(event.session)),
                                      options, now_);
  if (own) return refuse(own->message);
  for (const std::string& name : std::vector(options.with)) {
    const bool is_self = name == user(event.session);
    const auto objection =
        judge_partner(policy(), roles, name, eligibilities_.at(name).assigned, is_self);
    if (objection && (!is_self || options.with.size() == 1)) return refuse(objection->message);
    // So that a whole team can give the same names.
    if (objection) std::erase(options.with, name);
  }
  request(event.session, roles, options);
}

void Simulation::request(SessionId session, const std::vector<RoleId>& roles,
                         const ActivationOptions& options) {
  const auto changes =
      activations_.request(session, roles, eligibilities_.at(user(session)), options, now_);
  if (!changes) return refuse(changes.error().message);
  note(*changes);
  for (const RoleId role : std::set(roles.begin(), roles.end())) {
    if (engine().state({session, role}) == State::kWaiting) report_.result = "waiting";
    if (std::string awaits = explain_consent(activations_, {session, role}); !awaits.empty()) {
      report_.messages.push_back(std::move(awaits));
      continue;
    }
    for (const Shortfall& shortfall : engine().shortfalls({session, role})) {
      const HintContexts contexts = hint_contexts_of(activations_, {session, role}, user(session),
                                                     now_, eligibilities_.at(user(session)));
      report_.messages.push_back(explain(policy(), role, shortfall, contexts));
    }
  }
}

void Simulation::drop(SessionId session, const std::vector<std::string>& names) {
  std::vector<Request> requests;
  if (names.empty()) requests = activations_.requests_of(session);
  for (const std::string& name : names) {
    if (const auto role = policy().find_role(name)) requests.push_back({session, *role});
  }
  note(activations_.drop(requests, now_));
}

// Steps from deadline to deadline, since the end of one role can start or stop another's timer.
void Simulation::advance(Seconds time) {
  const Uptime end = now_.uptime + time;
  while (now_.uptime < end) {
    const Uptime next = std::clamp(activations_.next_due().value_or(end), now_.uptime, end);
    now_ = {next, (now_.local + std::chrono::duration_cast<Seconds>(next - now_.uptime)) % kWeek};
    end_what_is_due();
  }
}

void Simulation::end_what_is_due() {
  const Due due = activations_.take_due(now_);
  note(due.changes);
  std::vector<Request> ending;
  for (const auto& [requests, verb] :
       {std::pair(&due.expired, " expired"), {&due.timed_out, " timed out"}}) {
    for (const Request request : *requests) {
      ending.push_back(request);
      report_.messages.push_back(script_.sessions[request.session].name + ": " +
                                 policy().role(request.role).name + verb);
    }
  }
  note(activations_.drop(ending, now_));
}

void Simulation::refuse(std::string message) {
  report_.result = "refused";
  report_.messages.push_back(std::move(message));
}

void Simulation::note(const std::vector<Change>& changes) {
  for (const Change& change : changes) {
    const SessionId session = change.request.session;
    report_.sessions[script_.sessions[session].name] = engine().roles(session);
  }
}

}  // namespace rbac::ctl
