#include "daemon/calls/gate_entries.h"

#include <algorithm>
#include <utility>

#include "common/data/base/text.h"
#include "daemon/audit/shorten.h"
#include "daemon/roles/wording.h"

namespace rbac::daemon {
namespace {

bool helps_to_meet(const Policy& policy, const Requirement& requirement, RoleId role) {
  const auto reaches = [&](const auto& name) {
    const auto named = policy.find_role(name);
    return named && policy.reaches(role, *named);
  };
  const auto grants = [&](const auto& name) {
    const auto named = policy.find_permission(name);
    return named && policy.grants(role, *named);
  };
  return std::ranges::any_of(requirement.roles, reaches) ||
         std::ranges::any_of(requirement.permissions, grants);
}

void add_once(std::vector<std::string>& names, const std::string& name) {
  if (std::ranges::count(names, name) == 0) names.push_back(name);
}

// The active roles that met the requirement; with `and_others`, then the session's other ones.
std::vector<Request> granting_requests(const Service& service, const GateCheck& gate_check,
                                       bool and_others) {
  const SessionId session = gate_check.caller.session->id;
  std::vector<Request> granting;
  std::vector<Request> others;
  for (const RoleId role : service.engine().roles(session).active)
    (helps_to_meet(service.policy(), gate_check.requirement, role) ? granting : others)
        .push_back({session, role});
  if (and_others) granting.insert(granting.end(), others.begin(), others.end());
  return granting;
}

std::string describe_grant(const Service& service, const GateCheck& gate_check, Request request) {
  return to_text({service.policy().role(request.role).name,
                  service.askers.reason_for(request, gate_check.process),
                  partner_list(service.live_roles.partners_of(request))});
}

AuditEntry gate_entry(const GateCheck& gate_check, bool allowed) {
  const std::string service = cut_end(printable(gate_check.service), limits::kLoggedWordBytes);
  AuditEntry entry{
      .priority = allowed ? Priority::kNotice : Priority::kInfo,
      .event = "gate",
      .message = service + (allowed ? " allowed `" : " denied `") + gate_check.command.brief + "`",
      .session = gate_check.caller.session,
      .uid = gate_check.caller.uid,
      .more = {{"service", service},
               {"allowed", allowed},
               {"vouched", gate_check.vouched},
               {"command", allowed ? gate_check.command.full : gate_check.command.brief}}};
  for (const std::string& role : gate_check.requirement.roles) add_once(entry.roles, role);
  if (gate_check.process != nullptr) entry.more["pid"] = gate_check.process->pid();
  if (!gate_check.command.program.empty()) entry.more["program"] = gate_check.command.program;
  std::vector<std::string> permissions;
  for (const std::string& name : gate_check.requirement.permissions) add_once(permissions, name);
  if (!permissions.empty()) entry.more["permissions"] = permissions;
  return entry;
}

// The constraints that keep the required roles waiting.
std::vector<std::string> blocking_constraints(const Service& service, const GateCheck& gate_check) {
  std::vector<std::string> constraints;
  const Session* session = gate_check.caller.session;
  if (session == nullptr) return constraints;
  for (const RoleId role : service.engine().roles(session->id).waiting) {
    if (!helps_to_meet(service.policy(), gate_check.requirement, role)) continue;
    for (const Shortfall& shortfall : service.live_roles.shortfalls({session->id, role}))
      add_once(constraints, service.policy().constraint(shortfall.constraint).name);
  }
  return constraints;
}

}  // namespace

bool grant_needs_entry(const Service& service, const GateCheck& gate_check) {
  return gate_check.run == nullptr ||
         std::ranges::any_of(granting_requests(service, gate_check, false), [&](Request request) {
           return !gate_check.run->logged.contains(describe_grant(service, gate_check, request));
         });
}

// sudo may go on to ask about other roles, and each grant must be in the log before it is given.
// So its entry names every role that is active.
void log_grant(Service& service, const GateCheck& gate_check) {
  AuditEntry entry = gate_entry(gate_check, true);
  SudoRun* run = gate_check.run;
  std::vector<std::string> reasons;
  for (const Request request : granting_requests(service, gate_check, run != nullptr)) {
    add_once(entry.roles, service.policy().role(request.role).name);
    const std::string reason = service.askers.reason_for(request, gate_check.process);
    if (!reason.empty()) add_once(reasons, reason);
    if (is_break_glass(service.policy(), request.role)) entry.priority = Priority::kAlert;
    std::ranges::copy(service.live_roles.partners_of(request), std::back_inserter(entry.partners));
    if (run != nullptr) run->logged.insert(describe_grant(service, gate_check, request));
  }
  if (!reasons.empty()) entry.reason = reasons.front();
  if (reasons.size() > 1)
    entry.more["other_reasons"] = std::vector(reasons.begin() + 1, reasons.end());
  if (!entry.partners.empty()) entry.message += ", with " + partner_list(entry.partners);
  if (const auto denial = run != nullptr ? std::exchange(run->denial, {}) : std::nullopt)
    entry.more["denied_roles"] = cut_list(denial->roles);
  service.audit.record_grant(std::move(entry));
}

void log_defaults(const GateCheck& gate_check) {
  std::optional<AuditEntry>& entry = gate_check.run->defaults;
  if (!entry) {
    entry = gate_entry(gate_check, true);
    entry->message = "sudoers applied a role's Defaults to `" + gate_check.command.brief + "`";
    entry->more["defaults"] = true;
    entry->detach();
  }
  for (const std::string& role : gate_check.requirement.roles) add_once(entry->roles, role);
}

void log_denial(Service& service, const GateCheck& gate_check, const Error& cause) {
  SudoRun* run = gate_check.run;
  // For sudoers it is only one more rule that does not match. A PAM gate's denial ends the run.
  const bool decides = run == nullptr || !gate_check.from_plugin;
  if (!decides && !run->logged.empty()) return;

  AuditEntry entry = gate_entry(gate_check, false);
  entry.message += ": " + split(cause.message, '\n').front();
  entry.constraints = blocking_constraints(service, gate_check);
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
