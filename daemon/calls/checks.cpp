// Access and the gates: may this session do that? None of them waits for anything.

#include <algorithm>

#include "common/base/text.h"
#include "daemon/calls/methods.h"
#include "daemon/sessions/wording.h"

namespace rbac::daemon {
namespace {

// The session's waiting requests that would do.
template <typename Predicate>
std::vector<RoleId> waiting_that(const Service& service, SessionId session, Predicate would_do) {
  std::vector<RoleId> roles = service.engine().roles(session).waiting;
  std::erase_if(roles, std::not_fn(would_do));
  return roles;
}

Result<> check_permission(const Service& service, SessionId session, const std::string& name) {
  const auto permission = service.policy().find_permission(name);
  if (!permission) return Error{"no role has the permission " + printable(name)};
  if (service.engine().permits(session, *permission)) return {};
  const auto waiting = waiting_that(
      service, session, [&](RoleId role) { return service.policy().grants(role, *permission); });
  if (!waiting.empty()) return Error{why_waiting(service.tracker, session, waiting)};
  return Error{"no role that is active in this login has the permission " + printable(name) +
               ".\nTo see your roles: rbac-activate --list"};
}

Result<> check_role(const Service& service, SessionId session, const std::string& name) {
  const auto role = service.policy().find_role(name);
  if (!role) return Error{"there is no role '" + printable(name) + "'"};
  if (service.engine().holds(session, *role)) return {};
  const auto waiting = waiting_that(
      service, session, [&](RoleId senior) { return service.policy().reaches(senior, *role); });
  if (!waiting.empty()) return Error{why_waiting(service.tracker, session, waiting)};
  return Error{name + " is not active in this login.\nTo activate it: rbac-activate " +
               shell_word(name)};
}

struct Demand {
  std::optional<std::string> user;
  std::vector<std::string> roles;
  std::vector<std::string> permissions;
};

Demand read_demand(const Call& call) {
  Demand demand{.roles = call.names("roles"), .permissions = call.names("permissions")};
  if (demand.roles.empty() && demand.permissions.empty()) throw BadParameter{"roles"};
  if (call.has("user")) demand.user = call.text("user");
  return demand;
}

Result<> check_demand(const Service& service, const Caller& caller, const Demand& demand) {
  if (caller.session == nullptr) return Error{caller.why_no_session()};
  if (demand.user && *demand.user != caller.session->user) {
    return Error{"this is not a login of " + printable(*demand.user)};
  }
  for (const auto& role : demand.roles) {
    if (auto held = check_role(service, caller.session->id, role); !held) return held;
  }
  for (const auto& permission : demand.permissions) {
    if (auto held = check_permission(service, caller.session->id, permission); !held) return held;
  }
  return {};
}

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

// Adds to the entry of a denial the constraints that keep the roles for it waiting.
void add_hindrances(const Service& service, const Demand& demand, Entry& entry) {
  for (const RoleId role : service.engine().roles(entry.session->id).waiting) {
    if (!bears_on(service.policy(), demand, role)) continue;
    for (const Shortfall& shortfall : service.tracker.shortfalls({entry.session->id, role})) {
      entry.constraints.push_back(service.policy().constraint(shortfall.constraint).name);
    }
  }
}

// Adds to the entry of a demand that was met the active roles that met it, and who stood by them.
void add_grounds(const Service& service, const Demand& demand, const Process* process,
                 Entry& entry) {
  const Policy& policy = service.policy();
  for (const RoleId active : service.engine().roles(entry.session->id).active) {
    if (!bears_on(policy, demand, active)) continue;
    const Request request{entry.session->id, active};
    if (std::ranges::count(entry.roles, policy.role(active).name) == 0) {
      entry.roles.push_back(policy.role(active).name);
    }
    if (entry.reason.empty()) entry.reason = service.tracker.reason_for(request, process);
    if (is_break_glass(policy, active)) entry.priority = Priority::kAlert;
    std::ranges::copy(service.tracker.partners_of(request), std::back_inserter(entry.partners));
  }
}

struct Passage {
  std::string service;
  Demand demand;
  Caller caller;
  const Process* process = nullptr;
  bool vouched = false;  // root or polkit is asking, so the entry is more than the user's own word
};

void audit_gate(Service& service, const Passage& passage, const Result<>& decision) {
  Entry entry{.priority = decision ? Priority::kNotice : Priority::kInfo,
              .event = "gate",
              .session = passage.caller.session,
              .uid = passage.caller.uid,
              .roles = passage.demand.roles};
  if (entry.session != nullptr) {
    decision ? add_grounds(service, passage.demand, passage.process, entry)
             : add_hindrances(service, passage.demand, entry);
  }
  const std::string command = passage.process != nullptr ? passage.process->command_line() : "";
  entry.message = passage.service + (decision ? " allowed `" : " denied `") + command + "`";
  if (!decision) entry.message += ": " + split(decision.error().message, '\n').front();
  if (!entry.partners.empty()) entry.message += ", with " + partner_list(entry.partners);
  entry.more["service"] = passage.service;
  entry.more["allowed"] = static_cast<bool>(decision);
  entry.more["vouched"] = passage.vouched;
  entry.more["command"] = printable(command);
  if (passage.process != nullptr) entry.more["pid"] = passage.process->pid();
  if (!passage.demand.permissions.empty()) entry.more["permissions"] = passage.demand.permissions;
  service.audit.record(std::move(entry));
}

void reply_with(const Call& call, const Result<>& decision) {
  Json reply = Json::object();
  reply["allowed"] = static_cast<bool>(decision);
  reply["message"] = decision ? "" : decision.error().message;
  call.client->reply(std::move(reply));
}

}  // namespace

void access(Service& service, const Call& call) {
  const Demand demand{.permissions = {call.text("permission")}};
  reply_with(call,
             check_demand(service, identify(service.sessions(), call.client->peer()), demand));
}

void gate(Service& service, const Call& call) {
  const Peer& peer = call.client->peer();
  const Passage passage{call.text("service"), read_demand(call), identify(service.sessions(), peer),
                        peer.process ? &*peer.process : nullptr, peer.uid == 0};
  const auto decision = check_demand(service, passage.caller, passage.demand);
  if (passage.vouched && decision)
    service.terminator.note(*passage.caller.session, *passage.process);
  // sudo asks once for each rule that names the role.
  const bool from_sudoers = passage.vouched && passage.service == "sudoers";
  const std::string gist = (decision ? "+" : "-") + join(passage.demand.roles, ",");
  if (!from_sudoers || call.client->is_first_mention(gist)) audit_gate(service, passage, decision);
  reply_with(call, decision);
}

void note_command(Service& service, const Call& call) {
  // Not identify(): sudo does not wait for this, and may have changed its real uid by now.
  const auto& process = call.client->peer().process;
  const Session* session = process ? service.sessions().enclosing(*process) : nullptr;
  if (session != nullptr) service.terminator.note(*session, *process);
  call.client->reply();
}

void gate_process(Service& service, const Call& call) {
  Passage passage{.service = call.text("service"), .demand = read_demand(call), .vouched = true};
  // polkit gives a pid with no start time. With the user named, a reused pid can only be theirs.
  if (!passage.demand.user) throw BadParameter{"user"};
  const Peer subject{0, Process::find(static_cast<pid_t>(call.number("pid", INT32_MAX)))};
  passage.caller = identify(service.sessions(), subject);
  if (subject.process) passage.process = &*subject.process;
  const auto decision = check_demand(service, passage.caller, passage.demand);
  audit_gate(service, passage, decision);
  reply_with(call, decision);
}

}  // namespace rbac::daemon
