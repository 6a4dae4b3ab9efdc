// OpenSession and CloseSession.

#include "common/logic/terms/login.h"

#include <algorithm>

#include "common/data/base/text.h"
#include "common/logic/engine/login.h"
#include "daemon/calls/admit.h"
#include "daemon/calls/methods.h"
#include "daemon/notices/partner_calls.h"
#include "daemon/recheck/role_check.h"
#include "daemon/roles/wording.h"

namespace rbac::daemon {
namespace {

using Messages = std::vector<std::string>;

// Less than the module waits, so that a directory that hangs costs no one a session.
constexpr Uptime kPlainGroupsTimeout{350};
constexpr Uptime kActivateGroupsTimeout{750};

// A stack may hold the module twice, so the opener may have its session already.
const Session* known_session(Service& service, ProcessId opener, uid_t uid) {
  const Session* known = service.sessions().opened_by(opener);
  if (known == nullptr || (known->is_login && known->uid == uid)) return known;
  service.lifetimes.close(known->id);
  return nullptr;
}

// What the service needs outranks the at_login roles that an earlier line has requested.
void drop_conflicting_login_roles(Service& service, SessionId session,
                                  std::span<const RoleId> required,
                                  const Eligibility& eligibility) {
  const auto refusal = service.engine().judge(session, required, eligibility);
  if (!refusal || refusal->cause != Refusal::Cause::kSeparation) return;
  const std::vector<RoleId> optional = at_login_roles(service.policy(), eligibility);
  std::vector<Request> to_drop = refusal->conflicting;
  std::erase_if(to_drop, [&](Request conflict) {
    return conflict.session != session || std::ranges::count(optional, conflict.role) == 0;
  });
  service.live_roles.drop(to_drop,
                          {Cause::kDrop, "the service needs a role that conflicts with it"});
}

// Requests the service's roles and the user's at_login roles, or `only` some of those. Returns what
// to tell the user.
Result<Messages, Objection> request_login_roles(Service& service, const Session& session,
                                                std::span<const std::string> activate,
                                                const Member& member,
                                                const std::set<std::string>* only = nullptr) {
  const Eligibility& eligibility = member.eligibility;
  const auto required = find_roles(service.policy(), activate);
  if (!required) return Objection{required.error().message};
  drop_conflicting_login_roles(service, session.id, *required, eligibility);
  auto plan = request_at_login(service.activations(), session.id, session.user, *required,
                               eligibility, now());
  if (!plan) return plan.error();
  std::erase_if(plan->roles, [&](RoleId role) {
    return service.engine().state({session.id, role}) != State::kAbsent ||
           (only != nullptr && !only->contains(service.policy().role(role).name));
  });
  if (member.awaits_groups) plan->skipped.clear();  // told once the groups are known
  const auto added =
      service.askers.request(session.id, plan->roles, eligibility, {.version = new_version()});
  if (!added) return added.error();

  const auto is_active = [&](RoleId role) {
    return service.engine().state({session.id, role}) == State::kActive;
  };
  if (!std::ranges::all_of(*required, is_active)) {
    const Objection objection{why_waiting(service.live_roles, session.id, *required)};
    std::vector<Request> requests;
    for (const RoleId role : *added) requests.push_back({session.id, role});
    service.live_roles.drop(requests,
                            {Cause::kDrop, "a login cannot wait for the roles that it needs"});
    return objection;
  }

  Messages messages;
  for (Objection& skipped : plan->skipped) {
    // Its advice could be to drop a role that the service needs.
    if (!required->empty()) skipped.message = skipped.message.substr(0, skipped.message.find('\n'));
    messages.push_back(skipped.message);
    service.audit.record_refusal(skipped, {.session = &session});
  }
  if (auto waits = why_waiting(service.live_roles, session.id, *added); !waits.empty()) {
    messages.push_back(std::move(waits));
  }
  return messages;
}

// The PAM module has stopped waiting, so the user gets the result as a notice.
void tell_late(Service& service, const Session& session, const std::string& intro,
               Messages messages) {
  const auto active = service.policy().names(service.engine().roles(session.id).active);
  messages.insert(messages.begin(),
                  intro + " session " + std::to_string(session.id) +
                      (active.empty() ? "" : ", with " + prose_list(active) + " active"));
  service.notices.tell(session.uid, join(messages, "\n"));
}

// For a login that was registered before NSS had answered about its groups.
void request_roles_of_groups(Service& service, const Session& session,
                             const std::set<std::string>& in_doubt) {
  const auto finish = [&service, id = session.id, in_doubt](const Result<Member>& member) {
    const Session* login = service.sessions().find(id);
    if (login == nullptr || in_doubt.empty()) return;
    if (!member || member->awaits_groups ||
        account_changed(login->user, login->uid, member->account)) {
      const Objection objection{
          "this login gets no at_login roles from your groups, because their lookup failed" +
          (member ? "" : ": " + member.error().message)};
      service.audit.record_refusal(objection, {.session = login});
      return service.notices.tell(login->uid, objection.message);
    }
    auto messages = request_login_roles(service, *login, {}, *member, &in_doubt);
    if (!messages) return service.notices.tell(login->uid, messages.error().message);
    tell_late(service, *login, "your groups are known now, in", std::move(*messages));
  };
  service.directory.look_up(session.user, {.at_login = true, .all_groups = true}, finish);
}

std::set<std::string> roles_in_doubt(const Policy& policy, const Eligibility& eligibility) {
  std::set<std::string> names;
  for (const Doubt& doubt : eligibility.doubts) names.insert(policy.role(doubt.role).name);
  return names;
}

void note_called(Service& service, const PartnerCall& call, const std::string& partner) {
  const RoleId role = *service.policy().find_role(call.role);
  for (const Request request : service.engine().requests_of_user(call.user)) {
    if (request.role != role || service.engine().state(request) != State::kWaiting) continue;
    service.live_roles.add_response({request.session, call.role}, [&](Responses& responses) {
      if (responses.called.size() < limits::kPartnersNotified) responses.called.insert(partner);
    });
  }
}

void finish_opening(Service& service, const ConnectionPtr& client, Session draft,
                    std::vector<std::string> activate, const Result<Member>& member) {
  const auto pending = service.opening.find(draft.opener);
  if (pending == service.opening.end()) return client->fail(error::kRefused, "the login has ended");
  service.opening.erase(pending);

  const Session* session =
      member ? known_session(service, draft.opener, member->account.uid) : nullptr;
  const auto refuse = [&](const Objection& objection) {
    service.audit.record_refusal(objection,
                                 {.session = session, .user = draft.user, .roles = activate});
    client->fail(error::kRefused, objection.message);
  };
  if (!member) return refuse({member.error().message});
  const bool is_new = session == nullptr;
  if (is_new) {
    const Process& opener = *client->peer().process;
    draft.user = member->account.name;
    draft.uid = member->account.uid;
    draft.audit_id = opener.audit_session();
    draft.owns_audit_id = has_fresh_audit_id(opener, draft.uid);
    const auto opened = service.lifetimes.open(draft);
    if (!opened) return refuse({opened.error().message});
    session = *opened;
  }
  const bool plain = activate.empty();
  // If the module timed out, its activate= line has failed, but the login may have continued.
  if (!activate.empty() && client->has_hung_up()) activate.clear();
  auto messages = request_login_roles(service, *session, activate, *member);
  if (!messages && !plain) return refuse(messages.error());
  if (!activate.empty()) {
    const auto admitted = admit_login(service, *session, *client->peer().process,
                                      *find_roles(service.policy(), activate));
    if (!admitted) return refuse({admitted.error().message});
  }
  // A failure would tell the module of a plain line that the login has no session.
  if (!messages) {
    service.audit.record_refusal(messages.error(), {.session = session});
    messages = Messages{messages.error().message};
  }
  if (is_new) {
    for (const PartnerCall& call : calls_for(service.live_roles, *session, member->eligibility)) {
      messages->push_back(call.message());
      note_called(service, call, session->user);
    }
  }
  if (member->awaits_groups) {
    const auto in_doubt = roles_in_doubt(service.policy(), member->eligibility);
    if (!in_doubt.empty())
      messages->emplace_back(
          "the lookup of your groups is slow; any roles that they give this login will follow");
    request_roles_of_groups(service, *session, in_doubt);
  }
  if (plain && is_new && client->has_hung_up())
    tell_late(service, *session, "your login is registered now, as", *messages);
  client->reply({{"session", session->id}, {"messages", *messages}});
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
      draft.user, {{activate.begin(), activate.end()}, /*at_login=*/true, /*all_groups=*/true},
      [&service, client = call.client, draft, activate](const Result<Member>& member) {
        finish_opening(service, client, draft, activate, member);
      },
      activate.empty() ? kPlainGroupsTimeout : kActivateGroupsTimeout);
}

void close_session(Service& service, const Call& call) {
  if (const auto opener = call.client->peer().process->lineage()) {
    service.opening.erase(opener->id);
    const Session* session = service.sessions().opened_by(opener->id);
    if (session != nullptr && session->is_login) service.lifetimes.close(session->id);
  }
  call.client->reply();
}

}  // namespace rbac::daemon
