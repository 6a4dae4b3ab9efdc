#include "daemon/calls/gate_entries.h"

#include <algorithm>
#include <utility>

#include "common/data/base/text.h"
#include "daemon/audit/shorten.h"
#include "daemon/roles/wording.h"

namespace rbac::daemon {
namespace {

bool bears_on(const Policy& policy, const Demand& demand, RoleId role) {
  const auto reaches = [&](const auto& name) {
    const auto named = policy.find_role(name);
    return named && policy.reaches(role, *named);
  };
  const auto grants = [&](const auto& name) {
    const auto named = policy.find_permission(name);
    return named && policy.grants(role, *named);
  };
  return std::ranges::any_of(demand.roles, reaches) ||
         std::ranges::any_of(demand.permissions, grants);
}

void add_once(std::vector<std::string>& names, const std::string& name) {
  if (std::ranges::count(names, name) == 0) names.push_back(name);
}

// The active roles that met the demand; with `and_others`, the session's other ones after them.
std::vector<Request> grounds_of(const Service& service, const Passage& passage, bool and_others) {
  const SessionId session = passage.caller.session->id;
  std::vector<Request> grounds;
  std::vector<Request> others;
  for (const RoleId role : service.engine().roles(session).active)
    (bears_on(service.policy(), passage.demand, role) ? grounds : others)
        .push_back({session, role});
  if (and_others) grounds.insert(grounds.end(), others.begin(), others.end());
  return grounds;
}

std::string describe_ground(const Service& service, const Passage& passage, Request request) {
  return to_text({service.policy().role(request.role).name,
                  service.askers.reason_for(request, passage.process),
                  partner_list(service.tracker.partners_of(request))});
}

Entry gate_entry(const Passage& passage, bool allowed) {
  const std::string service = cut_end(printable(passage.service), limits::kLoggedWordBytes);
  Entry entry{
      .priority = allowed ? Priority::kNotice : Priority::kInfo,
      .event = "gate",
      .message = service + (allowed ? " allowed `" : " denied `") + passage.command.brief + "`",
      .session = passage.caller.session,
      .uid = passage.caller.uid,
      .more = {{"service", service},
               {"allowed", allowed},
               {"vouched", passage.vouched},
               {"command", allowed ? passage.command.full : passage.command.brief}}};
  for (const std::string& role : passage.demand.roles) add_once(entry.roles, role);
  if (passage.process != nullptr) entry.more["pid"] = passage.process->pid();
  if (!passage.command.program.empty()) entry.more["program"] = passage.command.program;
  std::vector<std::string> permissions;
  for (const std::string& name : passage.demand.permissions) add_once(permissions, name);
  if (!permissions.empty()) entry.more["permissions"] = permissions;
  return entry;
}

// The constraints that keep the roles for a demand waiting.
std::vector<std::string> hindrances(const Service& service, const Passage& passage) {
  std::vector<std::string> constraints;
  const Session* session = passage.caller.session;
  if (session == nullptr) return constraints;
  for (const RoleId role : service.engine().roles(session->id).waiting) {
    if (!bears_on(service.policy(), passage.demand, role)) continue;
    for (const Shortfall& shortfall : service.tracker.shortfalls({session->id, role}))
      add_once(constraints, service.policy().constraint(shortfall.constraint).name);
  }
  return constraints;
}

}  // namespace

bool grant_needs_entry(const Service& service, const Passage& passage) {
  return passage.run == nullptr ||
         std::ranges::any_of(grounds_of(service, passage, false), [&](Request request) {
           return !passage.run->logged.contains(describe_ground(service, passage, request));
         });
}

// sudo may go on to ask about other roles, and each grant must be in the log before it is given.
// So its entry names every role that is active.
void log_grant(Service& service, const Passage& passage) {
  Entry entry = gate_entry(passage, true);
  SudoRun* run = passage.run;
  std::vector<std::string> reasons;
  for (const Request request : grounds_of(service, passage, run != nullptr)) {
    add_once(entry.roles, service.policy().role(request.role).name);
    const std::string reason = service.askers.reason_for(request, passage.process);
    if (!reason.empty()) add_once(reasons, reason);
    if (is_break_glass(service.policy(), request.role)) entry.priority = Priority::kAlert;
    std::ranges::copy(service.tracker.partners_of(request), std::back_inserter(entry.partners));
    if (run != nullptr) run->logged.insert(describe_ground(service, passage, request));
  }
  if (!reasons.empty()) entry.reason = reasons.front();
  if (reasons.size() > 1)
    entry.more["other_reasons"] = std::vector(reasons.begin() + 1, reasons.end());
  if (!entry.partners.empty()) entry.message += ", with " + partner_list(entry.partners);
  if (const auto denial = run != nullptr ? std::exchange(run->denial, {}) : std::nullopt)
    entry.more["denied_roles"] = cut_list(denial->roles);
  service.audit.record_grant(std::move(entry));
}

void log_denial(Service& service, const Passage& passage, const Error& cause) {
  SudoRun* run = passage.run;
  // For sudoers it is only one more rule that does not match. A PAM gate's denial ends the run.
  const bool decides = run == nullptr || !passage.from_plugin;
  if (!decides && !run->logged.empty()) return;

  Entry entry = gate_entry(passage, false);
  entry.message += ": " + split(cause.message, '\n').front();
  entry.constraints = hindrances(service, passage);
  entry.detach();
  if (auto earlier = run != nullptr ? std::exchange(run->denial, {}) : std::nullopt) {
    // The cause to give is that of a role which waits, if there is one.
    if (!decides && entry.constraints.empty()) std::swap(entry, *earlier);
    for (const std::string& role : earlier->roles) add_once(entry.roles, role);
    for (const std::string& name : earlier->constraints) add_once(entry.constraints, name);
  }
  if (decides) return service.audit.record_denial(std::move(entry));
  run->denial = std::move(entry);
}

}  // namespace rbac::daemon
