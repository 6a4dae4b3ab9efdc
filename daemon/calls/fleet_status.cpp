// What calls learn of the other hosts.

#include "daemon/calls/methods.h"

#include "daemon/roles/fleet_roles.h"
#include "daemon/roles/wording.h"

namespace rbac::daemon {

Json describe_sessions_elsewhere(const Service& service, const std::optional<std::string>& user) {
  std::map<std::pair<std::string, SessionId>, Json> sessions;
  for (const fleet::Entry* entry : requests_elsewhere(service.live_roles)) {
    const fleet::Name& name = entry->name;
    if (user && *user != name.user) continue;
    Json& session = sessions[{name.host, name.session}];
    if (session.is_null()) {
      session = {{"host", name.host},
                 {"id", name.session},
                 {"user", name.user},
                 {"service", ""},
                 {"pid", 0},
                 {"tty", ""},
                 {"remote_host", ""},
                 {"active", Json::array()},
                 {"waiting", Json::array()}};
    }
    const char* state = entry->state() == State::kActive ? "active" : "waiting";
    session[state].push_back(name.role);
    session["requests"].push_back(
        {{"role", name.role},
         {"state", state},
         {"reason", entry->reason},
         {"expires_in", nullptr},
         {"partners", describe_partners(service.live_roles.partners_in_fleet(name))}});
  }
  Json list = Json::array();
  for (auto& [place, session] : sessions) list.push_back(std::move(session));
  return list;
}

Json describe_fleet(const Service& service) {
  const Membership& membership = service.fleet->membership();
  Json hosts = Json::array();
  if (uptime() < membership.valid_until()) {
    for (const auto& [name, host] : membership.hosts())
      hosts.push_back(
          {{"name", name}, {"differences", host.differences}, {"older", !host.knows_request_keys}});
  }
  return {{"host", service.live_roles.host()},
          {"obstacle", service.live_roles.fleet_status().obstacle},
          {"hosts", std::move(hosts)}};
}

// Revoke and DropInAllLogins act on this host first, and so wait for the roster themselves.
bool needs_roster(const Service& service, const Call& call) try {
  const std::string& name = call.request.method;
  const auto is_fleet_role = [&](const std::string& role) {
    const auto id = service.policy().find_role(role);
    return id && service.policy().shared_constraint_of(*id);
  };
  if (name == method::kActivate) return std::ranges::any_of(call.names("roles"), is_fleet_role);
  if (name == method::kActOnCommand) return !service.commands.all().contains(call.number("id"));
  return name == method::kStatus || name == method::kWhy || name == method::kWatch ||
         name == method::kCommands || name == method::kDecline;
} catch (const BadParameter&) {
  return false;
}

}  // namespace rbac::daemon
