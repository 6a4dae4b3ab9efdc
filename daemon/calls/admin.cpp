// Reload and Revoke.

#include "daemon/calls/methods.h"

#include "common/data/base/text.h"
#include "daemon/roles/fleet_roles.h"

namespace rbac::daemon {
namespace {

// Which requests to revoke. What is empty or zero matches all.
struct Selection {
  std::string host;
  std::string user;
  SessionId session = 0;
  std::string role;

  bool covers_session(const std::string& its_host, const std::string& its_user,
                      SessionId id) const {
    return (host.empty() || host == its_host) && (user.empty() || user == its_user) &&
           (session == 0 || session == id);
  }
  // A senior goes too, or the role would still be held through it.
  bool covers_role(const Policy& policy, RoleId requested) const {
    const auto named = policy.find_role(role);
    return role.empty() || (named && policy.reaches(requested, *named));
  }
};

Json revoked_entry(const fleet::Name& name) {
  Json entry{{"user", name.user}, {"session", name.session}, {"role", name.role}};
  if (!name.host.empty()) entry["host"] = name.host;
  return entry;
}

Json revoke_here(Service& service, const Selection& selection, const std::string& by) {
  std::vector<Request> requests;
  Json revoked = Json::array();
  for (const auto& [id, session] : service.sessions().all()) {
    if (!selection.covers_session(service.live_roles.host(), session.user, id)) continue;
    if (selection.role.empty()) service.password_cache.forget(id);
    for (const Request request : service.activations().requests_of(id)) {
      if (!selection.covers_role(service.policy(), request.role)) continue;
      service.password_cache.forget(id);
      requests.push_back(request);
      revoked.push_back(revoked_entry(service.live_roles.fleet_name(request)));
    }
  }
  service.live_roles.drop(requests, {Cause::kRevocation, "it was revoked by " + by});
  return revoked;
}

void revoke_elsewhere(Service& service, const ConnectionPtr& client, const Selection& selection,
                      const std::string& by, Json revoked) {
  const Policy& policy = service.policy();
  for (const fleet::Entry* entry : requests_elsewhere(service.live_roles)) {
    const fleet::Name& name = entry->name;
    if (selection.covers_session(name.host, name.user, name.session) &&
        selection.covers_role(policy, *policy.find_role(name.role))) {
      revoked.push_back(revoked_entry(name));
    }
  }
  const Json order{{"by", by},
                   {"host", selection.host},
                   {"user", selection.user},
                   {"session", selection.session},
                   {"role", selection.role}};
  const bool host_is_known =
      selection.host.empty() || service.fleet->membership().hosts().contains(selection.host);
  const Json reply{
      {"revoked", std::move(revoked)},
      {"message",
       host_is_known
           ? "the revocation was sent to the other hosts; only their fleet roles are listed"
           : "no host named " + selection.host +
                 " is in the fleet now; the revocation applies if it joins within a day"}};
  service.fleet->orders().send(order, std::chrono::days(1), [client, reply](const Result<>& sent) {
    if (sent) return client->reply(reply);
    client->fail(error::kRefused,
                 "it is done on this host, but the others may not have been told: " +
                     sent.error().message + "\nTry again, or run it on each of them");
  });
}

Result<Selection> read_selection(const Service& service, const Call& call) {
  const auto given = [&](const char* name) {
    if (call.has(name) && call.text(name).empty()) throw BadParameter{name};
    return call.text_or_empty(name);
  };
  Selection selection{given("host"), given("user"),
                      call.has("session") ? call.number("session") : 0, given("role")};
  if (selection.host.empty() && selection.user.empty() && selection.session == 0 &&
      selection.role.empty()) {
    return Error{"name a user, a session, a role or a host"};
  }
  if (!selection.host.empty() && !service.fleet) return Error{"this host is in no fleet"};
  if (!selection.role.empty()) {
    if (const auto found = find_roles(service.policy(), {&selection.role, 1}); !found)
      return found.error();
  }
  // Each host numbers its own sessions.
  if (selection.session != 0 && selection.host.empty()) selection.host = service.live_roles.host();
  return selection;
}

}  // namespace

std::string administrator(const Service& service, const Call& call) {
  const auto& process = call.client->peer().process;
  const Session* login = process ? service.sessions().enclosing(*process) : nullptr;
  return "root" + (service.fleet ? " on " + service.live_roles.host() : "") +
         (login != nullptr && login->uid != 0 ? ", from a login of " + login->user : "");
}

void reload(Service& service, const Call& call) {
  std::string by = administrator(service, call);
  const std::string asker = printable(call.text_or_empty("asked_by"));
  if (!asker.empty() && !by.ends_with(" of " + asker)) by += ", for " + asker;
  service.rechecker.reload(by, [client = call.client](const Result<>& applied) {
    applied ? client->reply() : client->fail(error::kBadInput, applied.error().message);
  });
}

void revoke(Service& service, const Call& call) {
  const auto selection = read_selection(service, call);
  if (!selection) return call.client->fail(error::kBadInput, selection.error().message);
  const bool only_here = selection->host == service.live_roles.host();
  if (only_here && selection->session != 0 &&
      service.sessions().find(selection->session) == nullptr) {
    return call.client->fail(error::kRefused,
                             "there is no such session.\nTo list them: rbacctl status");
  }
  const std::string by = administrator(service, call);
  Json revoked = revoke_here(service, *selection, by);
  if (only_here) return call.client->reply({{"revoked", std::move(revoked)}});
  service.fleet->with_roster([&service, client = call.client, selection = *selection, by, revoked] {
    revoke_elsewhere(service, client, selection, by, revoked);
  });
}

void apply_order(Service& service, const Json& order) try {
  if (order.value("kind", "") == "decline") return apply_decline_order(service, order);
  if (order.value("kind", "") == "command") return apply_command_order(service, order);
  if (order.contains("kind")) return;
  if (order.value("own", false)) return apply_drop_order(service, order);
  revoke_here(service, {order.at("host"), order.at("user"), order.at("session"), order.at("role")},
              order.at("by"));
} catch (const Json::exception&) {
  log(Priority::kError, "failure", "another host's revocation in etcd cannot be read");
}

}  // namespace rbac::daemon
