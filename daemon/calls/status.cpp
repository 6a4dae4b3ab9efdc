#include "daemon/calls/methods.h"

namespace rbac::daemon {
namespace {

Json describe(const Service& service, const Session& session) {
  const SessionRoles roles = service.engine().roles(session.id);
  return {{"id", session.id},
          {"user", session.user},
          {"service", session.service},
          {"pid", session.opener.pid},
          {"tty", session.tty},
          {"remote_host", session.remote_host},
          {"active", service.policy().names(roles.active)},
          {"waiting", service.policy().names(roles.waiting)}};
}

}  // namespace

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
  call.client->reply({{"sessions", std::move(sessions)},
                      {"search_cut_short", service.engine().search_cut_short()}});
}

}  // namespace rbac::daemon
