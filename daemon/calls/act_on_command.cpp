// What partners and root do with commands: Commands, Follow and ActOnCommand.

#include <algorithm>

#include "daemon/calls/methods.h"

namespace rbac::daemon {
namespace {

// An answer that comes much later than it was given is no longer wanted.
constexpr Seconds kCommandOrderLifetime{10};

struct Action {
  std::string verb;
  std::string user;  // empty for root
  std::string by;    // who, for messages
  std::string reason;
};

bool is_among(std::span<const Partner> partners, const std::string& user) {
  return std::ranges::count(partners, user, &Partner::user) != 0;
}

Error no_such_command(CommandId id) {
  return {"you are a partner to no command " + std::to_string(id) +
          "; it may have ended.\nTo list them: rbacctl commands"};
}

Result<std::string> carry_out(Service& service, Command& command, const Action& action) {
  const std::string label = command_label(command);
  const std::string reason = action.reason.empty() ? "" : ": " + action.reason;
  const bool is_pending = command.stage == Command::Stage::kPending;
  if (is_pending && action.verb == "approve")
    return service.approvals.approve(command, action.user, action.reason);
  if (is_pending && (action.verb == "deny" || action.verb == "end")) {
    service.approvals.deny(command, action.by + " said no" + reason);
    return "denied " + label;
  }
  if (is_pending) return Error{label + " has not started: approve it, or deny it"};
  if (action.verb == "pause") return service.enforcer.pause(command, action.by + reason);
  if (action.verb == "resume") return service.enforcer.resume(command, action.by + reason);
  if (action.verb != "end") {
    return Error{label + " has started already.\nTo end it: rbacctl end " +
                 std::to_string(command.id)};
  }
  service.enforcer.end(command, action.by + " said so" + reason);
  return "ending " + label;
}

Result<std::string> act(Service& service, Command& command, const Action& action) {
  if (!action.user.empty() && !is_among(service.commands.partners_of(command), action.user))
    return no_such_command(command.id);
  if (command.is_ending) return Error{command_label(command) + " " + command.note};
  command.acted_on_by = action.by;
  auto done = carry_out(service, command, action);
  if (!command.is_ending) command.acted_on_by.clear();  // the signals come later
  return done;
}

// What can be judged on the caller's host, wherever the command is.
Result<> check_caller(const Service& service, const Caller& caller, const Action& action,
                      CommandId id, const std::string& owner, std::span<const Partner> partners) {
  const bool approves = action.verb == "approve";
  if (action.user.empty())
    return approves ? Error{"only a partner can approve a command, and root is none"} : Result<>();
  if (action.user == owner) {
    return Error{approves ? "you cannot approve your own command"
                          : "only a partner or root can " + action.verb + " your command"};
  }
  if (!is_among(partners, action.user)) return no_such_command(id);
  if (approves && !service.commands.is_partners_session(partners, *caller.session))
    return Error{"approve it from the login in which you are " + owner + "'s partner"};
  return {};
}

void act_elsewhere(Service& service, const Call& call, const RemoteCommand& command,
                   const Action& action) {
  const Json order{{"kind", "command"},      {"host", command.host}, {"id", command.id},
                   {"verb", action.verb},    {"user", action.user},  {"by", action.by},
                   {"reason", action.reason}};
  const std::string sent = "told " + command.host + " to " + action.verb + " command " +
                           std::to_string(command.id) + "\nTo see that it has: rbacctl commands";
  service.fleet->orders().send(
      order, kCommandOrderLifetime, [client = call.client, sent](const Result<>& stored) {
        stored ? client->reply({{"message", sent}})
               : client->fail(error::kBusy, "the command's host may not have been told: " +
                                                stored.error().message + "\nTry again");
      });
}

}  // namespace

void list_commands(Service& service, const Call& call) {
  const uid_t uid = call.client->peer().uid;
  const std::string user = service.sessions().name_of(uid);
  Json commands = Json::array();
  for (const auto& [id, command] : service.commands.all()) {
    if (command.has_ended() || command.stage == Command::Stage::kAdmitted) continue;
    if (uid == 0 || uid == command.uid() || is_among(service.commands.partners_of(command), user))
      commands.push_back(service.commands.describe(command));
  }
  for (const RemoteCommand& command : service.commands.elsewhere()) {
    if (command.ended_serial == 0 &&
        (uid == 0 || command.user == user || is_among(command.partners, user)))
      commands.push_back(command.description);
  }
  call.client->reply({{"commands", std::move(commands)}});
}

void follow(Service& service, const Call& call) {
  Followers::Follower follower{.client = call.client, .serial = call.text_or_empty("serial")};
  try {
    for (const Json& one : call.has("offsets") ? call.request.parameters["offsets"] : Json::array())
      follower.offsets[one.at("id")] = one.at("next");
  } catch (const Json::exception&) {
    throw BadParameter{"offsets"};
  }
  const Session* session = require_session(service, call);
  if (session == nullptr) return;
  const auto lineage = call.client->peer().process->lineage();
  if (!lineage || service.attendance.requests_of(session->id, as_asker(lineage->id)).empty())
    return call.client->fail(error::kRefused, "only a process that attends can follow commands");
  follower.session = session->id;
  service.followers.add(std::move(follower));
}

void act_on_command(Service& service, const Call& call) {
  const CommandId id = call.number("id");
  Action action{.verb = call.text("action"), .reason = call.text_or_empty("reason")};
  if (!std::set<std::string>{"approve", "deny", "pause", "resume", "end"}.contains(action.verb))
    throw BadParameter{"action"};
  if (const auto valid = check_reason_text(action.reason); !valid)
    return call.client->fail(error::kBadInput, valid.error().message);
  const Caller caller = identify(service.sessions(), call.client->peer());
  const bool is_root = caller.uid == 0;
  if (!is_root && caller.session == nullptr)
    return call.client->fail(error::kNoSession, caller.why_no_session());
  if (!is_root) action.user = caller.session->user;
  action.by = is_root ? administrator(service, call) : action.user;

  const auto refuse = [&](const Error& cause) {
    log_denied_call(service, call, split(cause.message, '\n').front());
    call.client->fail(error::kRefused, cause.message);
  };
  Command* command = service.commands.find(id);
  if (command != nullptr && command->stage == Command::Stage::kAdmitted) command = nullptr;
  std::vector<const RemoteCommand*> remote;
  for (const RemoteCommand& one : service.commands.elsewhere()) {
    if (one.id == id && one.ended_serial == 0) remote.push_back(&one);
  }
  if (command == nullptr && remote.empty()) {
    return refuse(is_root ? Error{"there is no command " + std::to_string(id) +
                                  "; it may have ended.\nTo list them: rbacctl commands"}
                          : no_such_command(id));
  }
  if (command == nullptr && remote.size() > 1)
    return refuse({"several hosts have a command of that id; run this on the host that you mean"});
  const auto allowed = command != nullptr ? check_caller(service, caller, action, id, command->user,
                                                         service.commands.partners_of(*command))
                                          : check_caller(service, caller, action, id,
                                                         remote[0]->user, remote[0]->partners);
  if (!allowed) return refuse(allowed.error());
  if (command == nullptr && !is_root && !service.command_orders.take(caller.uid, uptime()))
    return call.client->fail(error::kBusy, "you have done this too often; try again in a second");
  if (command == nullptr) return act_elsewhere(service, call, *remote[0], action);
  const auto done = act(service, *command, action);
  done ? call.client->reply({{"message", *done}}) : refuse(done.error());
}

void apply_command_order(Service& service, const Json& order) {
  Command* command = service.commands.find(order.at("id"));
  if (order.at("host") != service.live_roles.host() || command == nullptr ||
      command->stage == Command::Stage::kAdmitted)
    return;
  std::ignore =
      act(service, *command,
          {order.at("verb"), order.at("user"), printable(order.at("by").get<std::string>()),
           printable(order.at("reason").get<std::string>())});
}

}  // namespace rbac::daemon
