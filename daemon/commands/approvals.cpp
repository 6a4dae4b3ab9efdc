#include "daemon/commands/approvals.h"

#include <algorithm>

#include "common/io/protocol/output_file.h"
#include "daemon/base/clock.h"

namespace rbac::daemon {
namespace {

bool is_bound_by(const Policy& policy, const BindingRole& role, bool Terms::*term) {
  const auto id = policy.find_role(role.name);
  return id && policy.role(*id).terms.*term;
}

bool attends(const LiveRoles& live_roles, const Partner& partner) {
  const auto role = live_roles.policy().find_role(partner.role);
  return partner.host == live_roles.host() && role &&
         live_roles.activations().has_request({partner.session, *role}) &&
         std::ranges::any_of(live_roles.activations().term({partner.session, *role}).askers,
                             [](const Asker& asker) { return asker.confirmed.has_value(); });
}

// "20260301-093000-7": no word of a user's is in the path.
std::string new_recording(CommandId id) {
  std::string time = timestamp().substr(0, std::size("2026-03-01T09:30:00") - 1);
  std::erase_if(time, [](char c) { return c == '-' || c == ':'; });
  std::ranges::replace(time, 'T', '-');
  return std::string(kRecordingsFolder) + "/" + time + "-" + std::to_string(id);
}

std::string tell_of_supervision(const Command& command, std::span<const Partner> partners) {
  std::set<std::string> users;
  for (const Partner& partner : partners) users.insert(partner.user);
  std::vector<std::string> facts;
  if (!command.approved_by.empty()) {
    facts.push_back("approved by " + prose_list(std::vector(command.approved_by.begin(),
                                                            command.approved_by.end())));
  }
  if (command.observed)
    facts.push_back(prose_list(std::vector(users.begin(), users.end())) + " can watch its output");
  if (!command.recording.empty()) facts.emplace_back("it is recorded");
  return facts.empty() ? "" : "command " + std::to_string(command.id) + ": " + join(facts, "; ");
}

}  // namespace

void send_decision(const ConnectionPtr& client, bool allowed, const std::string& message,
                   Json decision) {
  decision["allowed"] = allowed;
  decision["message"] = message;
  client->reply({{"decision", std::move(decision)}});
}

Approvals::Approvals(EventLoop& loop, LiveRoles& live_roles, Commands& commands, Audit& audit,
                     Notices& notices)
    : loop_(loop), live_roles_(live_roles), commands_(commands), audit_(audit), notices_(notices) {
  commands.listen([this](CommandId changed) {
    if (changed != 0) return;
    ask_for_other_hosts();
    std::vector<CommandId> ids;
    for (const auto& [id, wait] : waits_) ids.push_back(id);
    for (const CommandId id : ids) {
      if (Command* command = commands_.find(id)) proceed(*command);
    }
  });
}

// What keeps it from running, other than a partner who has yet to answer.
std::string Approvals::find_obstacle(const Command& command) const {
  if (command.is_ending) return "it is being ended";
  if (const auto wait = waits_.find(command.id); wait != waits_.end()) {
    for (const std::string& role : wait->second.roles) {
      if (commands_.state_of(command, role) != State::kActive) return role + " is no longer active";
    }
  }
  for (const BindingRole& role : command.roles) {
    if (commands_.state_of(command, role.name) != State::kActive)
      return role.name + " is no longer active";
    const std::vector<Partner> partners = commands_.partners_of(command, role);
    if (role.needs_approval && partners.empty())
      return role.name + " needs a partner's approval, and no other user is your partner";
    if (is_bound_by(live_roles_.policy(), role, &Terms::observe) &&
        std::ranges::count(partners, live_roles_.host(), &Partner::host) == 0) {
      return role.name + " is observed, which needs a partner who is logged in on this host";
    }
  }
  return "";
}

void Approvals::decide(Command& command, const ConnectionPtr& client, bool may_wait) {
  if (const std::string why = find_obstacle(command); !why.empty())
    return refuse(command, client, why);
  const std::set<std::string> approvers = commands_.approvers_of(command);
  if (approvers.empty()) return start(command, client);
  if (!may_wait) {
    return refuse(command, client,
                  "it needs the approval of " +
                      prose_list(std::vector(approvers.begin(), approvers.end())) +
                      ", and sudo -n does not wait");
  }
  const auto is_hers = [&](const auto& wait) {
    const Command* other = commands_.find(wait.first);
    return other != nullptr && other->uid() == command.uid();
  };
  if (std::ranges::count_if(waits_, is_hers) >= limits::kPendingPerUser)
    return refuse(command, client, "too many of your commands await approval already");

  const CommandId id = command.id;
  const Seconds timeout = live_roles_.policy().settings().approve_timeout;
  Wait& wait = waits_[id] = {.client = client, .timeout = loop_.timer([this, id, timeout] {
                               if (Command* late = commands_.find(id))
                                 deny(*late, "no one approved it in " + format_duration(timeout));
                             })};
  wait.timeout.fire_in(timeout);
  wait.roles = live_roles_.policy().names(live_roles_.engine().roles(command.session).active);
  client->on_closed([this, id] {
    if (waits_.erase(id) == 0) return;
    if (Command* withdrawn = commands_.find(id)) {
      audit_.record_denial(commands_.entry_for(*withdrawn, "command_denial", "was withdrawn"));
      commands_.set_ended(*withdrawn, "was withdrawn");
    }
  });
  command.stage = Command::Stage::kPending;
  commands_.changed(id);
  proceed(command);
}

void Approvals::proceed(Command& command) {
  if (const std::string why = find_obstacle(command); !why.empty()) return deny(command, why);
  // The word of someone who has left does not count, even if he comes back.
  const std::set<std::string> approvers = commands_.approvers_of(command);
  std::erase_if(command.approved_by, [&](const auto& user) { return !approvers.contains(user); });
  const std::vector<std::string> awaited = commands_.awaited_by(command);
  const auto found = waits_.find(command.id);
  if (found == waits_.end()) return;
  Wait& wait = found->second;
  if (wait.is_answered) {
    if (!awaited.empty()) deny(command, "your partners have changed since it was approved");
    return;
  }
  // Sending can close the connection, which ends the wait.
  const ConnectionPtr client = wait.client;
  if (awaited.empty()) {
    wait.is_answered = true;
    return send_decision(client, false, "", {{"approved", command.id}});
  }
  if (std::exchange(wait.told, awaited) == awaited) return;
  ask_partners(command, wait);
  client->reply_and_continue(
      {{"message", "command " + std::to_string(command.id) + " waits for " + prose_list(awaited) +
                       " to approve it (Ctrl-C withdraws it)"}});
}

void Approvals::ask_partners(const Command& command, Wait& wait) {
  const std::vector<Partner> partners = commands_.partners_of(command);
  for (const Partner& partner : partners) {
    if (attends(live_roles_, partner)) wait.asked.insert(partner.user);
  }
  for (const Partner& partner : partners) {
    if (partner.host != live_roles_.host() || std::ranges::count(wait.told, partner.user) == 0 ||
        !wait.asked.insert(partner.user).second)
      continue;
    notices_.tell(live_roles_.sessions().find(partner.session)->uid,
                  call_for_approval(command.user, command.id));
  }
}

void Approvals::ask_for_other_hosts() {
  std::set<std::pair<CommandId, std::string>> asked;
  for (const RemoteCommand& command : commands_.elsewhere()) {
    const Json awaited = command.description.value("awaits", Json::array());
    for (const Partner& partner : command.partners) {
      const Session* session = live_roles_.sessions().find(partner.session);
      if (partner.host != live_roles_.host() || session == nullptr ||
          std::find(awaited.begin(), awaited.end(), session->user) == awaited.end())
        continue;
      const std::pair key{command.id, session->user};
      if (asked.insert(key).second && !asked_for_other_hosts_.contains(key) &&
          !attends(live_roles_, partner))
        notices_.tell(session->uid, call_for_approval(command.user, command.id));
    }
  }
  asked_for_other_hosts_ = std::move(asked);
}

Result<std::string> Approvals::approve(Command& command, const std::string& user,
                                       const std::string& reason) {
  if (command.approved_by.contains(user)) return "you have approved " + command_label(command);
  if (std::ranges::count(commands_.awaited_by(command), user) == 0)
    return Error{command_label(command) + " does not wait for your approval"};
  command.approved_by.insert(user);
  AuditEntry entry = commands_.entry_for(command, "approval", "was approved by " + user);
  entry.reason = reason;
  audit_.record(std::move(entry));
  const std::string done = "approved command " + std::to_string(command.id) + ": " + command.text;
  commands_.changed(command.id);
  proceed(command);
  return done;
}

void Approvals::deny(Command& command, const std::string& why) {
  Wait& wait = waits_.at(command.id);
  if (wait.is_answered) {
    wait.denial = why;
    return refuse(command, nullptr, why);
  }
  refuse(command, waits_.extract(command.id).mapped().client, why);
}

void Approvals::refuse(Command& command, const ConnectionPtr& client, const std::string& why) {
  const std::string note = "was denied, because " + why;
  AuditEntry entry = commands_.entry_for(command, "command_denial", note);
  // A partner's answer is never folded into a count.
  command.stage == Command::Stage::kPending ? audit_.record_grant(std::move(entry))
                                            : audit_.record_denial(std::move(entry));
  commands_.set_ended(command, note);
  if (client) send_decision(client, false, "command " + std::to_string(command.id) + " " + note);
}

void Approvals::start_approved(CommandId id, const ConnectionPtr& client) {
  const auto found = waits_.find(id);
  if (found == waits_.end() || found->second.client != client || !found->second.is_answered)
    return send_decision(client, false, "this sudo has no approved command of that id");
  const std::string denial = waits_.extract(found).mapped().denial;
  Command* command = commands_.find(id);
  if (command != nullptr) return start(*command, client);
  send_decision(client, false, "command " + std::to_string(id) + " was denied, because " + denial);
}

void Approvals::start(Command& command, const ConnectionPtr& client) {
  const auto has = [&](bool Terms::*term) {
    return std::ranges::any_of(command.roles, [&](const BindingRole& role) {
      return is_bound_by(live_roles_.policy(), role, term);
    });
  };
  const bool is_intercepted = command.is_intercepted;
  command.observed = !is_intercepted && has(&Terms::observe);
  if (!is_intercepted && has(&Terms::record)) command.recording = new_recording(command.id);
  command.stage = Command::Stage::kRunning;
  if (has(&Terms::observe) || has(&Terms::approve) || has(&Terms::record)) {
    AuditEntry entry = commands_.entry_for(command, "command_start", "starts");
    entry.more.update({{"command", command.text},
                       {"folder", command.folder},
                       {"options", command.options},
                       {"observed", command.observed}});
    audit_.record_grant(std::move(entry));
  }
  Json decision{{"observed", command.observed}, {"supervised", command.has_output_file}};
  if (command.observed || !command.recording.empty())
    decision["output_file"] = output_path(command.gate);
  if (!command.recording.empty()) decision["recording"] = command.recording;
  const std::string message = tell_of_supervision(command, commands_.partners_of(command));
  is_intercepted ? commands_.set_ended(command, "was started inside another command")
                 : commands_.changed(command.id);
  send_decision(client, true, message, std::move(decision));
}

}  // namespace rbac::daemon
