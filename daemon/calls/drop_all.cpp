// DropInAllLogins: a user ends her own roles wherever she has them, as when a login is out of
// reach.

#include <algorithm>

#include "daemon/calls/methods.h"
#include "daemon/roles/fleet_roles.h"

namespace rbac::daemon {
namespace {

// Long enough for a host that has lost etcd for a while. Its fleet roles have ended anyway.
constexpr Seconds kDropOrderLifetime = std::chrono::minutes(10);

bool is_named(std::span<const std::string> roles, const std::string& role) {
  return roles.empty() || std::ranges::count(roles, role) != 0;
}

// Returns the names of the roles that it dropped.
std::set<std::string> drop_on_this_host(Service& service, const std::string& user,
                                        std::span<const std::string> roles,
                                        const std::string& from) {
  std::vector<Request> requests = service.engine().requests_of_user(user);
  std::erase_if(requests, [&](Request request) {
    return !is_named(roles, service.policy().role(request.role).name);
  });
  std::set<std::string> dropped;
  for (const Request request : requests) dropped.insert(service.policy().role(request.role).name);
  service.live_roles.drop(requests, {Cause::kDrop, "it was dropped in all logins" + from});
  return dropped;
}

void drop_elsewhere(Service& service, const ConnectionPtr& client, uid_t uid,
                    const std::string& user, const std::vector<std::string>& roles,
                    std::set<std::string> dropped, std::vector<std::string> notes) {
  const auto fail = [client](const std::string& why) {
    client->fail(error::kBusy, "it is done on this host, but the others may not have been told: " +
                                   why + "\nTry again, or run it on each of them");
  };
  if (!service.user_orders.take(uid, uptime())) return fail("you have done this too often");
  for (const fleet::Entry* entry : requests_elsewhere(service.live_roles)) {
    if (entry->name.user == user && is_named(roles, entry->name.role))
      dropped.insert(entry->name.role);
  }
  notes.emplace_back("the other hosts are told; of their roles, only fleet roles are listed");
  // An older host takes it for a revocation: of the one role, or else of all.
  const Json order{{"own", true},
                   {"roles", roles},
                   {"by", user + " on " + service.live_roles.host()},
                   {"host", ""},
                   {"user", user},
                   {"session", 0},
                   {"role", roles.size() == 1 ? roles.front() : ""}};
  const Json reply{{"dropped", dropped}, {"message", join(notes, "\n")}};
  service.fleet->orders().send(order, kDropOrderLifetime,
                               [client, reply, fail](const Result<>& sent) {
                                 sent ? client->reply(reply) : fail(sent.error().message);
                               });
}

void drop_everywhere(Service& service, const ConnectionPtr& client, uid_t uid,
                     const std::string& user, const std::vector<std::string>& roles) {
  std::set<std::string> dropped = drop_on_this_host(service, user, roles, "");
  std::vector<std::string> notes;
  for (const std::string& role : roles) {
    if (!service.policy().find_role(role))
      notes.push_back("there is no role '" + printable(role) + "' on this host");
  }
  if (!service.fleet) return client->reply({{"dropped", dropped}, {"message", join(notes, "\n")}});
  service.fleet->with_roster(
      [=, &service] { drop_elsewhere(service, client, uid, user, roles, dropped, notes); });
}

}  // namespace

void drop_all(Service& service, const Call& call) {
  const std::vector<std::string> roles = call.names("roles");
  if (join(roles, " ").size() > limits::kStringBytes) throw BadParameter{"roles"};
  const Caller caller = identify(service.sessions(), call.client->peer());
  if (caller.uid == kUnset) return call.client->fail(error::kNoSession, caller.why_no_session());
  // By the name of her sessions if she has any, so that no directory need be up.
  if (const std::string user = service.sessions().name_of(caller.uid); !user.empty())
    return drop_everywhere(service, call.client, caller.uid, user, roles);
  service.directory.look_up(
      caller.uid, {}, [&service, client = call.client, roles](const Result<Member>& member) {
        member ? drop_everywhere(service, client, member->account.uid, member->account.name, roles)
               : client->fail(error::kRefused, member.error().message);
      });
}

void apply_drop_order(Service& service, const Json& order) {
  drop_on_this_host(service, order.at("user"), order.at("roles").get<std::vector<std::string>>(),
                    ", by " + printable(order.at("by").get<std::string>()));
}

}  // namespace rbac::daemon
