// Access and the gates: may this session do that? None of them waits for a role.

#include <algorithm>
#include <utility>

#include "common/data/base/text.h"
#include "common/io/nss/name_service.h"
#include "daemon/calls/admit.h"
#include "daemon/calls/gate_entries.h"
#include "daemon/calls/methods.h"

namespace rbac::daemon {
namespace {

constexpr Uptime kLookupTimeout{600};  // less than a gate waits

Requirement read_requirement(const Call& call) {
  Requirement requirement{.roles = call.names("roles"), .permissions = call.names("permissions")};
  if (requirement.roles.empty() && requirement.permissions.empty()) throw BadParameter{"roles"};
  if (call.has("user")) requirement.user = call.text("user");
  return requirement;
}

void reply_with(const Call& call, const Result<>& decision) {
  Json reply = Json::object();
  reply["allowed"] = static_cast<bool>(decision);
  reply["message"] = decision ? "" : decision.error().message;
  call.client->reply(std::move(reply));
}

// A gate's question, kept while a name is looked up or the user waits for the log quota. It is
// judged again after each wait.
struct GateQuestion {
  Call call;
  std::string service;
  Requirement requirement;
  std::shared_ptr<const Peer> subject;  // polkit's; otherwise it is about the caller
  bool looked_up = false;
  std::optional<uid_t> named_uid;
  std::string lookup_failure;
  bool has_waited = false;
};

void answer_gate(Service& service, GateQuestion question);

void look_up_named_user(Service& service, uid_t asker, GateQuestion question) {
  question.looked_up = true;
  // The lookup or its timeout answers, whichever comes first.
  const auto resume = [&service, open = std::make_shared<std::optional<GateQuestion>>(question)](
                          const Result<std::optional<Account>>& account) {
    auto next = std::exchange(*open, std::nullopt);
    if (!next) return;
    if (!account) next->lookup_failure = account.error().message;
    if (account && *account) next->named_uid = (*account)->uid;
    answer_gate(service, std::move(*next));
  };
  const auto job = [resume, name = *question.requirement.user]() -> Background::Completion {
    return [resume, account = find_account(name)] { resume(account); };
  };
  if (!service.background.run("gate " + std::to_string(asker), job))
    return resume(Error{"too many NSS lookups are under way"});
  run_later(service, kLookupTimeout, [resume] { resume(Error{"it timed out"}); });
}

Error not_a_login_of(const GateQuestion& question) {
  const std::string name = printable(*question.requirement.user);
  if (question.lookup_failure.empty()) return {"this is not a login of " + name};
  return {"rbacd cannot tell whether this is a login of " + name +
          ", because the lookup of that name failed: " + question.lookup_failure};
}

void find_command(Service& service, const GateQuestion& question, GateCheck& gate_check) {
  if (gate_check.from_plugin) gate_check.run = service.sudo_runs.of_plugin(*question.call.client);
  size_t bytes = 0;
  if (gate_check.run != nullptr) {
    gate_check.command = gate_check.run->command;
    if (!std::exchange(gate_check.run->is_counted, true)) bytes = gate_check.command.bytes_read;
  } else if (gate_check.process != nullptr) {
    gate_check.command = read_command(*gate_check.process, gate_check.vouched && !question.subject);
    bytes = gate_check.command.bytes_read;
    if (gate_check.command.is_sudo)
      gate_check.run = service.sudo_runs.of_pam_gate(*gate_check.process, gate_check.command);
  }
  if (gate_check.caller.uid != 0) service.arguments_read.add_usage(gate_check.caller.uid, bytes);
}

void refuse_for_long_commands(Service& service, const GateQuestion& question,
                              GateCheck& gate_check) {
  const Error cause{
      "you have used up your quota for very long commands in sudo; try again in a few seconds"};
  gate_check.command.brief = "(not read)";
  log_denial(service, gate_check, cause);
  question.call.client->fail(error::kBusy, cause.message);
}

// A grant is logged before it is answered. If the user is over the log quota, it is delayed or
// denied.
void grant_once_logged(Service& service, GateQuestion question, const GateCheck& gate_check) {
  const Session& session = *gate_check.caller.session;
  if (const auto room = check_fleet_quota(service, session);
      !room && (gate_check.vouched || question.subject)) {
    log_denial(service, gate_check, room.error());
    return question.call.client->fail(error::kBusy, room.error().message);
  }
  if (grant_needs_entry(service, gate_check)) {
    const Uptime wait = service.audit.quota_wait(gate_check.caller.uid);
    if (wait > limits::kLongestDelay) {
      const Error cause{over_log_quota_message(wait)};
      log_denial(service, gate_check, cause);
      return question.call.client->fail(error::kBusy, cause.message);
    }
    // polkit answers no one else while it waits.
    if (wait > Uptime() && !question.subject && !std::exchange(question.has_waited, true)) {
      return run_later(service, wait, [&service, question] { answer_gate(service, question); });
    }
    log_grant(service, gate_check);
  }
  const auto reply = [call = question.call](const Result<>& admitted) {
    reply_with(call, admitted);
  };
  if (question.subject) return admit_pkexec(service, session.id, gate_check.process->pid(), reply);
  if (!gate_check.vouched) return reply({});
  admit_gate(service, session, *gate_check.process,
             [reply](const Result<CommandId>& id) { reply(id ? Result<>() : id.error()); });
}

// For a requirement that is met.
Result<> check_supervision(const Service& service, const GateQuestion& question,
                           const GateCheck& gate_check) {
  const auto role =
      supervised_role_needed(service, gate_check.caller.session->id, gate_check.requirement);
  if (!role ||
      (gate_check.vouched && !question.subject && is_supervising_sudo(*gate_check.process)))
    return {};
  const std::string fact = "the commands of " + service.policy().role(*role).name +
                           " must be observed, approved or recorded, ";
  if (gate_check.from_plugin || question.service.starts_with("sudo"))
    return Error{
        fact +
        "and this sudo is not set up for that.\nAsk an administrator to run: rbacctl setup sudo"};
  return Error{fact + "which only sudo can do.\nRun it with sudo instead"};
}

void answer_gate(Service& service, GateQuestion question) {
  service.deadlines.catch_up();
  const Peer& peer = question.subject ? *question.subject : question.call.client->peer();
  GateCheck gate_check{.service = question.service,
                       .requirement = question.requirement,
                       .caller = identify(service.sessions(), peer),
                       .process = peer.process ? &*peer.process : nullptr,
                       .vouched = peer.uid == 0};
  gate_check.from_plugin =
      gate_check.vouched && !question.subject && gate_check.service == "sudoers";
  // sudo is wholly root while it reads its Defaults lines.
  const bool for_defaults = gate_check.from_plugin && gate_check.caller.uid == 0 &&
                            peer.process->starting_uid().value_or(0) != 0;
  if (for_defaults) gate_check.caller = identify_starter(service.sessions(), *peer.process);
  if (gate_check.caller.uid == kUnset && !gate_check.vouched) gate_check.caller.uid = peer.uid;

  const Session* session = gate_check.caller.session;
  const auto& named = question.requirement.user;
  const bool names_another =
      session != nullptr && named && *named != session->user && question.named_uid != session->uid;
  if (names_another && !question.looked_up)
    return look_up_named_user(service, session->uid, std::move(question));

  const Result<> decision =
      names_another ? not_a_login_of(question)
                    : check_requirement(service, gate_check.caller, gate_check.requirement);
  // Nothing is logged for a Defaults line that does not apply, or for a question about another
  // user: neither denies the caller anything.
  if (!decision && (for_defaults || (gate_check.from_plugin && names_another)))
    return reply_with(question.call, decision);
  // sudo would take any other reply about a Defaults line for "does not match", and go on without
  // the restrictions that the line sets.
  if (service.arguments_read.wait(gate_check.caller.uid) > Uptime()) {
    return for_defaults ? reply_with(question.call, decision)
                        : refuse_for_long_commands(service, question, gate_check);
  }
  find_command(service, question, gate_check);
  if (for_defaults) {
    if (gate_check.run != nullptr) log_defaults(gate_check);
    return reply_with(question.call, decision);
  }
  // A sudo that was killed before its command could be read is given nothing.
  if (gate_check.from_plugin && (gate_check.run == nullptr || gate_check.command.brief.empty()))
    return reply_with(question.call, Error{"the process has ended"});
  const Result<> supervised =
      decision ? check_supervision(service, question, gate_check) : decision;
  if (supervised) return grant_once_logged(service, std::move(question), gate_check);
  log_denial(service, gate_check, supervised.error());
  if (!decision || question.subject) return reply_with(question.call, supervised);
  question.call.client->reply(
      {{"allowed", false}, {"message", supervised.error().message}, {"is_unsupervised", true}});
}

}  // namespace

void access(Service& service, const Call& call) {
  const Requirement requirement{.permissions = {call.text("permission")}};
  const Result<> decision =
      check_requirement(service, identify(service.sessions(), call.client->peer()), requirement);
  service.audit.counters().count(Counters::Question::kAccess, static_cast<bool>(decision));
  reply_with(call, decision);
}

void gate(Service& service, const Call& call) {
  answer_gate(
      service,
      {.call = call, .service = call.text("service"), .requirement = read_requirement(call)});
}

void gate_process(Service& service, const Call& call) {
  GateQuestion question{
      .call = call, .service = call.text("service"), .requirement = read_requirement(call)};
  // polkit gives a pid with no start time. With the user named, a reused pid can only be theirs.
  if (!question.requirement.user) throw BadParameter{"user"};
  question.subject = std::make_shared<const Peer>(
      Peer{0, Process::find(static_cast<pid_t>(call.number("pid", INT32_MAX)))});
  answer_gate(service, std::move(question));
}

}  // namespace rbac::daemon
