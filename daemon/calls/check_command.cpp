// What sudo and the PAM module say of a command: NoteCommand, CheckCommand and StartCommand.

#include "daemon/calls/admit.h"
#include "daemon/calls/methods.h"
#include "daemon/calls/requirement.h"
#include "daemon/calls/sudo_command.h"

namespace rbac::daemon {
namespace {

void deny_for_lost_role(Service& service, const Call& call, const Caller& caller,
                        const Error& cause) {
  const Process& sudo = *call.client->peer().process;
  const std::string command = read_command(sudo, /*privileged=*/false).brief;
  service.audit.record_denial({.priority = Priority::kInfo,
                               .event = "command_denial",
                               .message = "`" + command + "` was denied at the last check: " +
                                          split(cause.message, '\n')[0],
                               .session = caller.session,
                               .user = service.sessions().name_of(caller.uid),
                               .uid = caller.uid,
                               .roles = call.names("roles"),
                               .more = {{"command", command}, {"pid", sudo.pid()}}});
  send_decision(call.client, false, cause.message);
}

// Whether the roles that sudoers matched, before any password prompt, still hold.
bool has_matched_roles(Service& service, const Call& call, const Caller& caller) {
  const Requirement matched{.roles = call.names("roles")};
  const auto held =
      matched.roles.empty() ? Result<>() : check_requirement(service, caller, matched);
  if (!held) deny_for_lost_role(service, call, caller, held.error());
  return static_cast<bool>(held);
}

void decide(Service& service, const Call& call, const SudoCommand& asked, Command& command) {
  std::vector<std::string> words{asked.path};
  words.insert(words.end(), asked.arguments.begin(), asked.arguments.end());
  command.text = exact_words(words) + (asked.is_cut ? " ..." : "");
  command.run_as = exact_word(asked.run_as);
  command.folder = exact_word(asked.folder);
  command.options = exact_words(asked.options);
  bool is_supervised = false;
  for (BindingRole& role : command.roles) {
    const auto id = service.policy().find_role(role.name);
    if (!id) continue;
    const Terms& terms = service.policy().role(*id).terms;
    role.needs_approval = terms.approve && !asked.is_excepted_by(terms);
    is_supervised |= terms.observe || role.needs_approval;
  }
  if (is_supervised && asked.is_cut) {
    return service.approvals.refuse(command, call.client,
                                    "it is too long for a partner to be shown all of it");
  }
  if (const Uptime wait = service.audit.quota_wait(command.uid()); wait > limits::kLongestQuotaWait)
    return service.approvals.refuse(command, call.client, over_log_quota_message(wait));
  if (const Session* session = service.sessions().find(command.session)) {
    if (const auto room = check_fleet_quota(service, *session); !room)
      return service.approvals.refuse(command, call.client, room.error().message);
  }
  service.approvals.decide(command, call.client, asked.may_wait);
}

void check_intercepted(Service& service, const Call& call, const Session& session) {
  if (!has_supervised_role(service, session)) return send_decision(call.client, true, "");
  const SudoCommand asked(call);
  Command& command = service.commands.add({.session = session.id,
                                           .user = session.user,
                                           .is_intercepted = true,
                                           .processes = {.user = session.uid}});
  service.commands.bind(command, service.commands.binding_roles(session.id));
  decide(service, call, asked, command);
}

}  // namespace

void note_command(Service& service, const Call& call) {
  const auto& process = call.client->peer().process;
  const auto reply = [client = call.client] { client->reply(); };
  if (process && call.flag("again")) return service.containment.readmit(*process, reply);
  // Not identify(): an older plugin does not wait, and sudo may have changed its real uid by now.
  const Session* session = process ? service.sessions().enclosing(*process) : nullptr;
  if (session == nullptr || service.commands.binding_roles(session->id).empty()) return reply();
  // One that another user runs is inside a command already, and that is what binds it.
  if (process->starting_uid() != session->uid && service.containment.holds(*process))
    return reply();
  admit_gate(service, *session, *process, [reply](const Result<CommandId>&) { reply(); });
}

void check_command(Service& service, const Call& call) {
  if (!call.request.more) return call.client->send({.error = error::kExpectedMore});
  const auto& sudo = call.client->peer().process;
  const auto lineage = sudo ? sudo->lineage() : std::nullopt;
  if (!lineage) return call.client->close();
  const Caller caller = identify_starter(service.sessions(), *sudo);
  if (!has_matched_roles(service, call, caller)) return;
  if (call.flag("intercepted") && caller.session != nullptr)
    return check_intercepted(service, call, *caller.session);

  const auto proceed = [&service, call, asked = SudoCommand(call),
                        gate = lineage->id](const Result<CommandId>& admitted) {
    if (!admitted) return send_decision(call.client, false, admitted.error().message);
    if (!call.client->is_open()) return;
    if (*admitted != 0 &&
        !has_matched_roles(service, call,
                           identify_starter(service.sessions(), *call.client->peer().process)))
      return;
    // A gate may have admitted it under a role that has ended since.
    Command* command = service.commands.of_gate(gate);
    if (command != nullptr && command->stage == Command::Stage::kAdmitted)
      return decide(service, call, asked, *command);
    send_decision(call.client, *admitted == 0, *admitted == 0 ? "" : "the command has ended");
  };
  if (caller.session == nullptr) return proceed(CommandId{0});
  admit_gate(service, *caller.session, *sudo, proceed, /*is_last_check=*/true);
}

void start_command(Service& service, const Call& call) {
  service.approvals.start_approved(call.number("id"), call.client);
}

}  // namespace rbac::daemon
