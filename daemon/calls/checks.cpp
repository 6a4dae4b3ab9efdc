// Access and Gate: may this session do that? Neither waits for anything.

#include "common/base/text.h"
#include "daemon/calls/methods.h"
#include "daemon/log.h"

namespace rbac::daemon {
namespace {

Result<> check_permission(const Service& service, SessionId session, const std::string& name) {
  const auto permission = service.policy().find_permission(name);
  if (!permission) return Error{"no role has the permission " + printable(name)};
  if (service.engine().permits(session, *permission)) return {};
  return Error{"no role that is active in this login has the permission " + printable(name) +
               ".\nTo see your roles: rbac-activate --list"};
}

Result<> check_role(const Service& service, SessionId session, const std::string& name) {
  const auto role = service.policy().find_role(name);
  if (!role) return Error{"there is no role '" + printable(name) + "'"};
  if (service.engine().holds(session, *role)) return {};
  if (service.engine().state({session, *role}) == State::kWaiting) {
    return Error{why_waiting(service.tracker, session, {&*role, 1})};
  }
  return Error{name + " is not active in this login.\nTo activate it: rbac-activate " +
               shell_word(name)};
}

struct Demand {
  std::string user;
  std::vector<std::string> roles;
  std::vector<std::string> permissions;
};

Result<> check_demand(const Service& service, const Caller& caller, const Demand& demand) {
  if (caller.session == nullptr) return Error{caller.why_no_session()};
  if (!demand.user.empty() && demand.user != caller.session->user) {
    return Error{"this is not a login of " + printable(demand.user)};
  }
  for (const auto& role : demand.roles) {
    if (auto held = check_role(service, caller.session->id, role); !held) return held;
  }
  for (const auto& permission : demand.permissions) {
    if (auto held = check_permission(service, caller.session->id, permission); !held) return held;
  }
  return {};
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
  const std::string gate_service = call.text("service");
  const Demand demand{call.text_or_empty("user"), call.names("roles"), call.names("permissions")};
  if (demand.roles.empty() && demand.permissions.empty()) throw BadParameter{"roles"};
  if (call.has("user") && demand.user.empty()) throw BadParameter{"user"};
  const Caller caller = identify(service.sessions(), call.client->peer());
  const auto decision = check_demand(service, caller, demand);
  log(Priority::kInfo, "gate", decision ? "allowed" : decision.error().message,
      {{"service", gate_service}, {"uid", caller.uid}, {"roles", demand.roles}});
  reply_with(call, decision);
}

}  // namespace rbac::daemon
