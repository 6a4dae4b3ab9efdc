// Reload and Revoke.

#include "daemon/calls/methods.h"

namespace rbac::daemon {
namespace {

std::string revoked_by(const Service& service, const Peer& peer) {
  const Session* login = peer.process ? service.sessions().enclosing(*peer.process) : nullptr;
  return "it was revoked by root" +
         (login != nullptr && login->uid != 0 ? ", from a login of " + login->user : "");
}

}  // namespace

void reload(Service& service, const Call& call) {
  service.reviewer.reload([client = call.client](const Result<>& applied) {
    applied ? client->reply() : client->fail(error::kBadInput, applied.error().message);
  });
}

void revoke(Service& service, const Call& call) {
  if (!call.has("user") && !call.has("session") && !call.has("role")) {
    return call.client->fail(error::kBadInput, "name a user, a session or a role");
  }
  const Policy& policy = service.policy();
  const std::string user = call.text_or_empty("user");
  const SessionId only = call.has("session") ? call.number("session") : 0;
  if (call.has("session") && service.sessions().find(only) == nullptr) {
    return call.client->fail(error::kRefused,
                             "there is no such session.\nTo list them: rbacctl status");
  }
  std::optional<RoleId> role;
  if (call.has("role")) {
    const std::string name = call.text("role");
    const auto found = find_roles(policy, {&name, 1});
    if (!found) return call.client->fail(error::kBadInput, found.error().message);
    role = found->front();
  }

  std::vector<Request> requests;
  Json revoked = Json::array();
  for (const auto& [id, session] : service.sessions().all()) {
    if ((call.has("user") && session.user != user) || (only != 0 && id != only)) continue;
    if (!role) service.password_cache.forget(id);
    for (const Request request : service.activations().requests_of(id)) {
      // A senior goes too, or the role would still be held through it.
      if (role && !policy.reaches(request.role, *role)) continue;
      service.password_cache.forget(id);
      requests.push_back(request);
      revoked.push_back(
          {{"user", session.user}, {"session", id}, {"role", policy.role(request.role).name}});
    }
  }
  service.tracker.drop(requests, {Cause::kRevocation, revoked_by(service, call.client->peer())});
  call.client->reply({{"revoked", std::move(revoked)}});
}

}  // namespace rbac::daemon
