// Status and Watch: root sees all, a user their own and who needs them as a partner.

#include "daemon/calls/methods.h"
#include "daemon/notices/partner_calls.h"
#include "daemon/roles/wording.h"

namespace rbac::daemon {
namespace {

Json describe(const Service& service, Request request) {
  const RequestTerm& term = service.activations().term(request);
  return {{"role", service.policy().role(request.role).name},
          {"state", term.waiting_since ? "waiting" : "active"},
          {"reason", term.reason},
          {"expires_in", term.ends() ? Json(time_until(*term.ends()).count()) : Json()},
          {"partners", describe_partners(service.live_roles.partners_of(request))},
          {"with", service.activations().names_of(request)},
          {"awaits", service.activations().awaited_by(request)},
          {"attended", std::ranges::any_of(term.askers, [](const Asker& asker) {
             return asker.confirmed.has_value();
           })}};
}

Json describe(const Service& service, const Session& session) {
  const SessionRoles roles = service.engine().roles(session.id);
  return {{"id", session.id},
          {"user", session.user},
          {"service", session.service},
          {"pid", session.opener.pid},
          {"tty", session.tty},
          {"remote_host", session.remote_host},
          {"active", service.policy().names(roles.active)},
          {"waiting", service.policy().names(roles.waiting)},
          {"requests", describe_requests(service, session.id)}};
}

}  // namespace

Json describe_requests(const Service& service, SessionId session) {
  Json requests = Json::array();
  for (const Request request : service.activations().requests_of(session)) {
    requests.push_back(describe(service, request));
  }
  return requests;
}

Json describe_partner_calls(const Service& service, const Session* candidate) {
  Json calls = Json::array();
  if (candidate == nullptr) return calls;
  for (const PartnerCall& call :
       calls_for(service.live_roles, *candidate, service.directory.last_known(candidate->user))) {
    calls.push_back(call.to_json());
  }
  return calls;
}

void status(Service& service, const Call& call) {
  const Registry& registry = service.sessions();
  const uid_t uid = call.client->peer().uid;
  Json sessions = Json::array();
  if (uid == 0) {
    for (const auto& [id, session] : registry.all()) sessions.push_back(describe(service, session));
  } else {
    for (const SessionId id : registry.of_user(uid)) {
      sessions.push_back(describe(service, *registry.find(id)));
    }
  }
  const Session* own = identify(registry, call.client->peer()).session;
  Json reply{{"partner_wanted", describe_partner_calls(service, own)},
             {"search_cut_short", service.engine().search_cut_short()}};
  if (uid == 0)
    reply["policy"] = {{"path", service.rechecker.policy_path()},
                       {"hash", service.policy().text_hash()},
                       {"hash_without_assignments", service.policy().text_hash(false)}};
  if (const std::string error = service.containment.cgroup_error(); !error.empty())
    reply["cgroup_error"] = error;
  if (service.fleet) {
    for (Json& session : sessions) session["host"] = service.live_roles.host();
    const auto user = uid == 0 ? std::nullopt : std::optional(registry.name_of(uid));
    for (Json& session : describe_sessions_elsewhere(service, user))
      sessions.push_back(std::move(session));
    reply["fleet"] = describe_fleet(service);
    const FleetStatus& known = service.live_roles.fleet_status();
    if (!known.agreed && known.obstacle.empty())
      reply["fleet"]["obstacle"] =
          "this host is out of sync with the fleet (etcd has not answered)";
  }
  reply["sessions"] = std::move(sessions);
  call.client->reply(std::move(reply));
}

void watch(Service& service, const Call& call) {
  if (!call.request.more) return call.client->send({.error = error::kExpectedMore});
  service.audit.add_watcher(call.client, call.flag("replay"));
}

}  // namespace rbac::daemon
