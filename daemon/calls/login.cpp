// OpenSession and CloseSession.

#include <algorithm>

#include "common/engine/explain.h"
#include "common/engine/login.h"
#include "daemon/calls/methods.h"
#include "daemon/log.h"

namespace rbac::daemon {
namespace {

// A stack may hold the module twice, so the opener may have its session already.
Result<const Session*> find_or_open(Service& service, const Process& opener, Session draft,
                                    const Account& account) {
  if (const Session* known = service.sessions().opened_by(draft.opener)) {
    if (known->is_login && known->uid == account.uid) return known;
    service.tracker.close(known->id);
  }
  draft.user = account.name;
  draft.uid = account.uid;
  draft.audit_id = opener.audit_session();
  draft.owns_audit_id = has_fresh_audit_id(opener, account.uid);
  return service.tracker.open(std::move(draft));
}

// Requests the service's roles and the user's at_login roles. Returns what to tell the user.
Result<std::vector<std::string>> request_login_roles(Service& service, const Session& session,
                                                     std::span<const std::string> activate,
                                                     const Standing& standing) {
  const Policy& policy = service.policy();
  const auto required = find_roles(policy, activate);
  if (!required) return required.error();
  const std::vector<RoleId> optional = at_login_roles(policy, standing);

  // What the service needs outranks the at_login roles that an earlier line has requested.
  const auto refusal = service.engine().judge(session.id, *required, standing);
  if (refusal && refusal->cause == Refusal::Cause::kSeparation) {
    std::vector<RoleId> yielding;
    for (const Request& conflict : refusal->conflicting) {
      if (conflict.session == session.id && std::ranges::count(optional, conflict.role) != 0) {
        yielding.push_back(conflict.role);
      }
    }
    service.tracker.drop(session.id, yielding);
  }

  const LoginPlan plan = plan_login(service.engine(), session.id, *required, optional, standing);
  if (plan.refusal) return Error{explain(policy, *plan.refusal, session.user, session.id)};
  const SessionRoles before = service.engine().roles(session.id);
  if (const auto outcome = service.tracker.request(session.id, plan.roles, standing); !outcome) {
    return outcome.error();
  }
  const auto is_active = [&](RoleId role) {
    return service.engine().state({session.id, role}) == State::kActive;
  };
  if (!std::ranges::all_of(*required, is_active)) {
    const Error failure{why_waiting(service.tracker, session.id, *required)};
    std::vector<RoleId> added = plan.roles;
    std::erase_if(added, [&](RoleId role) {
      return std::ranges::count(before.active, role) + std::ranges::count(before.waiting, role) > 0;
    });
    service.tracker.drop(session.id, added);
    return failure;
  }

  std::vector<std::string> messages;
  for (const Refusal& skipped : plan.skipped) {
    messages.push_back(explain(policy, skipped, session.user, session.id));
    log(Priority::kNotice, "refusal", messages.back(),
        {{"session", session.id}, {"user", session.user}});
  }
  if (auto waits = why_waiting(service.tracker, session.id, plan.roles); !waits.empty()) {
    messages.push_back(std::move(waits));
  }
  return messages;
}

void finish_opening(Service& service, const ConnectionPtr& client, const Session& draft,
                    std::vector<std::string> activate, const Result<Member>& member) {
  const auto pending = service.opening.find(draft.opener);
  if (pending == service.opening.end()) return client->fail(error::kRefused, "the login has ended");
  service.opening.erase(pending);

  const auto refuse = [&](const Error& error) {
    log(Priority::kNotice, "refusal", error.message, {{"user", draft.user}});
    client->fail(error::kRefused, error.message);
  };
  if (!member) return refuse(member.error());
  const auto session = find_or_open(service, *client->peer().process, draft, member->account);
  if (!session) return refuse(session.error());
  // A module that gave up waiting has failed its activate= line. The plain login may have gone on.
  if (!activate.empty() && client->has_hung_up()) activate.clear();
  const auto messages = request_login_roles(service, **session, activate, member->standing);
  if (!messages) return refuse(messages.error());
  client->reply({{"session", (*session)->id}, {"messages", *messages}});
}

}  // namespace

void open_session(Service& service, const Call& call) {
  const auto opener = call.client->peer().process->lineage();
  if (!opener) return call.client->close();
  const Session draft{.user = call.text("user"),
                      .opener = opener->id,
                      .service = call.text("service"),
                      .tty = call.text_or_empty("tty"),
                      .remote_host = call.text_or_empty("remote_host")};
  const auto activate = call.names("activate");
  service.opening.insert(draft.opener);
  service.directory.look_up(
      draft.user, [&service, client = call.client, draft, activate](const Result<Member>& member) {
        finish_opening(service, client, draft, activate, member);
      });
}

void close_session(Service& service, const Call& call) {
  if (const auto opener = call.client->peer().process->lineage()) {
    service.opening.erase(opener->id);
    const Session* session = service.sessions().opened_by(opener->id);
    if (session != nullptr && session->is_login) service.tracker.close(session->id);
  }
  call.client->reply();
}

}  // namespace rbac::daemon
