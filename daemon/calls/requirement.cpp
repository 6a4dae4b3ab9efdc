#include "daemon/calls/requirement.h"

#include <algorithm>

#include "common/data/policy/hints.h"
#include "daemon/roles/wording.h"

namespace rbac::daemon {
namespace {

// The session's waiting roles that match.
template <typename Predicate>
std::vector<RoleId> waiting_roles_where(const Service& service, SessionId session,
                                        Predicate matches) {
  std::vector<RoleId> roles = service.engine().roles(session).waiting;
  std::erase_if(roles, std::not_fn(matches));
  return roles;
}

Result<> check_permission(const Service& service, SessionId session, const std::string& name) {
  const auto permission = service.policy().find_permission(name);
  if (!permission) return Error{"no role has the permission " + printable(name)};
  if (service.engine().permits(session, *permission)) return {};
  const auto waiting = waiting_roles_where(
      service, session, [&](RoleId role) { return service.policy().grants(role, *permission); });
  if (!waiting.empty()) return Error{why_waiting(service.live_roles, session, waiting)};
  return Error{"no role that is active in this login has the permission " + printable(name) +
               ".\nTo see your roles: " + hint::kListRoles};
}

std::string how_to_get(const Service& service, SessionId session, RoleId role) {
  const Eligibility eligibility =
      service.directory.last_known(service.sessions().find(session)->user);
  if (const auto command = how_to_activate(service.live_roles, session, role, eligibility))
    return "To activate it: " + *command;
  return "To see why you cannot activate it: " + hint::why(service.policy().role(role).name);
}

Result<> check_role(const Service& service, SessionId session, const std::string& name) {
  const auto role = service.policy().find_role(name);
  if (!role) return Error{"there is no role '" + printable(name) + "'"};
  if (service.engine().holds(session, *role)) return {};
  const auto waiting = waiting_roles_where(
      service, session, [&](RoleId senior) { return service.policy().reaches(senior, *role); });
  if (!waiting.empty()) return Error{why_waiting(service.live_roles, session, waiting)};
  return Error{name + " is not active in this login.\n" + how_to_get(service, session, *role)};
}

}  // namespace

Result<> check_requirement(const Service& service, const Caller& caller,
                           const Requirement& requirement) {
  if (caller.session == nullptr) return Error{caller.why_no_session()};
  for (const auto& role : requirement.roles) {
    if (auto held = check_role(service, caller.session->id, role); !held) return held;
  }
  for (const auto& permission : requirement.permissions) {
    if (auto held = check_permission(service, caller.session->id, permission); !held) return held;
  }
  return {};
}

std::optional<RoleId> supervised_role_needed(const Service& service, SessionId session,
                                             const Requirement& requirement) {
  const Policy& policy = service.policy();
  const std::vector<RoleId> active = service.engine().roles(session).active;
  std::optional<RoleId> needed;
  const auto consider = [&](const auto& meets) {
    const auto meets_plainly = [&](RoleId role) {
      return meets(role) && !policy.is_supervised(role);
    };
    if (std::ranges::none_of(active, meets_plainly)) needed = *std::ranges::find_if(active, meets);
  };
  for (const std::string& name : requirement.roles)
    consider([&](RoleId role) { return policy.reaches(role, *policy.find_role(name)); });
  for (const std::string& name : requirement.permissions)
    consider([&](RoleId role) { return policy.grants(role, *policy.find_permission(name)); });
  return needed;
}

}  // namespace rbac::daemon
