// Await, Drop and List: the caller's own roles.

#include "daemon/calls/methods.h"
#include "daemon/sessions/wording.h"

namespace rbac::daemon {
namespace {

std::vector<std::string> authorized_names(const Policy& policy, const Standing& standing) {
  std::set<RoleId> roles;
  for (const RoleId assigned : standing.assigned) {
    roles.insert(policy.reach(assigned).begin(), policy.reach(assigned).end());
  }
  return policy.names(std::vector<RoleId>(roles.begin(), roles.end()));
}

void reply_with_list(const Service& service, Connection& client, const Member& member) {
  const Caller caller = identify(service.sessions(), client.peer());
  const Policy& policy = service.policy();
  Json reply{{"user", member.account.name},
             {"available", authorized_names(policy, member.standing)}};
  SessionRoles roles;
  if (caller.session != nullptr) {
    roles = service.engine().roles(caller.session->id);
    reply["session"] = caller.session->id;
    reply["message"] = why_waiting(service.tracker, caller.session->id, roles.waiting);
  } else {
    reply["session"] = nullptr;
    reply["message"] = caller.why_no_session();
  }
  reply["active"] = policy.names(roles.active);
  reply["waiting"] = policy.names(roles.waiting);
  reply["requests"] =
      caller.session != nullptr ? describe_requests(service, caller.session->id) : Json::array();
  reply["partner_wanted"] = describe_partner_calls(service, caller.session);
  client.reply(std::move(reply));
}

}  // namespace

void await(Service& service, const Call& call) {
  auto names = call.names("roles");
  const Session* session = require_session(service, call);
  if (session == nullptr) return;
  if (call.request.more) return service.waiters.add(call.client, session->id, std::move(names));
  call.client->reply({{"progress", progress_of(service.tracker, session->id, names)}});
}

void drop(Service& service, const Call& call) {
  const auto names = call.names("roles");
  const auto named = find_roles(service.policy(), names);
  if (!named) return call.client->fail(error::kRefused, named.error().message);
  // A drop is never refused, and a process with no session has nothing to drop.
  const Session* session = identify(service.sessions(), call.client->peer()).session;
  std::vector<RoleId> roles;
  if (session != nullptr) {
    const SessionRoles requested = service.engine().roles(session->id);
    roles = requested.active;
    roles.insert(roles.end(), requested.waiting.begin(), requested.waiting.end());
    std::erase_if(roles, [&](RoleId role) {
      return !named->empty() && !std::ranges::binary_search(*named, role);
    });
    std::vector<Request> requests;
    requests.reserve(roles.size());
    for (const RoleId role : roles) requests.push_back({session->id, role});
    service.tracker.drop(requests, {Cause::kDrop, "it was dropped"});
  }
  call.client->reply({{"dropped", service.policy().names(roles)}});
}

void list(Service& service, const Call& call) {
  const Caller caller = identify(service.sessions(), call.client->peer());
  if (caller.uid == kUnset) return call.client->fail(error::kNoSession, caller.why_no_session());
  const auto user =
      caller.session != nullptr ? Directory::Key(caller.session->user) : Directory::Key(caller.uid);
  service.directory.look_up(user, {},
                            [&service, client = call.client](const Result<Member>& member) {
                              if (!member)
                                return client->fail(error::kRefused, member.error().message);
                              reply_with_list(service, *client, *member);
                            });
}

}  // namespace rbac::daemon
