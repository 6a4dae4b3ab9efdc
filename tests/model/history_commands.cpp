#include "tests/model/history_commands.h"

#include "tests/model/possible_state.h"
#include "tests/model/violation.h"

namespace rbac::model {

using nlohmann::json;

bool CommandHistory::add(const json& event, const std::shared_ptr<const Definitions>& policy) {
  const std::string kind = event.at("event");
  if (policy) policy_ = policy;
  if (kind == "state") {
    sessions_.clear();
    for (const json& session : event.at("sessions")) sessions_[session.at("session")] = session;
  }
  if (commands_.empty() && kind != "sudo") return kind == "act" || kind == "commands";
  has_stopped_ |= kind == "stop";
  has_unseen_steps_ |= kind == "stop" || kind == "catch_up";
  for (const auto& [number, command] : commands_) {
    if (terms_of(command).on_loss == OnLoss::kTerminate)
      roles_that_terminated_.insert(command.role);
  }
  if (kind == "sudo") begin(event);
  if (kind == "act") act(event);
  if (kind == "commands") {
    for (const json& shown : event.at("commands")) observe(shown);
    has_stopped_ = has_unseen_steps_ = false;
    roles_that_terminated_.clear();
  }
  return kind == "sudo" || kind == "act" || kind == "commands";
}

CommandHistory::Standing CommandHistory::standing_of(const Command& command) const {
  Standing standing;
  if (!sessions_.contains(command.session)) return standing;
  const json& own = sessions_.at(command.session);
  for (const json& request : own.at("requests")) {
    if (request.at("role") != command.role) continue;
    standing.state = request.at("state");
    for (const json& partner : request.at("partners")) {
      const std::string user = sessions_.at(partner.at("session")).at("user");
      if (own.at("user") == user) continue;
      standing.partners.insert(user);
      standing.partner_sessions.insert(partner.at("session").get<uint64_t>());
    }
  }
  return standing;
}

const Terms& CommandHistory::terms_of(const Command& command) const {
  return policy_->roles[find_role(*policy_, command.role).value()].terms;
}

void CommandHistory::begin(const json& event) {
  Command command{.session = event.at("session"), .role = event.at("role")};
  const Standing standing = standing_of(command);
  command.needs_approval = terms_of(command).approve;
  command.may_not_start =
      standing.state != "active" || (command.needs_approval && standing.partners.empty());
  commands_[event.at("command")] = std::move(command);
}

void CommandHistory::act(const json& event) {
  Command& command = commands_.at(event.at("command"));
  const Standing standing = standing_of(command);
  const std::string action = event.at("action");
  const std::string result = event.value("result", "ok");
  const bool is_root = !event.contains("session");
  const auto session = sessions_.find(event.value("session", uint64_t{0}));
  const std::string user = session == sessions_.end() ? "" : session->second.value("user", "");
  const bool is_pending = command.state == "pending";
  const bool fits = action == "end" || is_pending == (action == "approve" || action == "deny");
  const bool is_entitled = is_root ? action != "approve" : standing.partners.contains(user);
  if (!fits || !is_entitled)
    return require(result != "ok", "not safe: someone could " + action + " a command, and may not");

  // A resume is refused while the role waits, but it still lifts the pause.
  const bool stays_paused = action == "resume" && standing.state != "active";
  if (result == "refused" && !stays_paused) {
    return require(action == "approve" && !standing.partner_sessions.contains(event["session"]),
                   "lost: a partner or root could not " + action + " a command");
  }
  const auto set = [&](std::set<bool>& possible, bool value) {
    if (result != "unknown") possible.clear();
    possible.insert(value);
  };
  if (action == "approve") {
    command.approved_by.insert(user);
  } else if (is_pending) {
    command.may_not_start |= result != "unknown";
  } else if (action == "end") {
    set(command.is_told_to_end, true);
  } else {
    set(command.is_paused_by_hand, action == "pause");
  }
}

void CommandHistory::observe(const json& shown) {
  Command& command = commands_.at(shown.at("command"));
  const std::string state = shown.at("state");
  const bool was_waiting = command.state == "new" || command.state == "pending";
  if (was_waiting) check_start(command, state, shown.at("has_run"));
  if (!was_waiting || shown.at("has_run")) check_running(command, state);
  // The word of someone who has left does not count, even if he comes back.
  const Standing standing = standing_of(command);
  std::erase_if(command.approved_by,
                [&](const std::string& user) { return !standing.partners.contains(user); });
  command.state = state;
  if (state == "gone") commands_.erase(shown.at("command").get<uint64_t>());
}

void CommandHistory::check_start(const Command& command, const std::string& state,
                                 bool has_run) const {
  const Standing standing = standing_of(command);
  if (!has_run && state == "gone") {
    return require(command.state != "new" || command.may_not_start || has_stopped_,
                   "lost: sudo refused a command of an active role");
  }
  require(!command.may_not_start, "not safe: a command that was denied is " + state);
  if (!has_run) {
    return require(state == "pending" && command.needs_approval && standing.state == "active" &&
                       !standing.partners.empty() && !has_stopped_,
                   "not safe: a command is still " + state + ", and cannot be approved");
  }
  // After unseen steps, her partners may no longer be those that she had when it started.
  const bool is_approved =
      !command.approved_by.empty() &&
      (has_unseen_steps_ || (standing.state == "active" && !standing.partners.empty() &&
                             std::ranges::includes(command.approved_by, standing.partners)));
  require(!command.needs_approval || is_approved, "not safe: a command ran without approval");
}

void CommandHistory::check_running(Command& command, const std::string& state) const {
  const std::string role = standing_of(command).state;
  const bool is_lost =
      role == "absent" || (role == "waiting" && terms_of(command).on_loss == OnLoss::kTerminate);
  if (state == "gone") {
    return require(is_lost || command.is_told_to_end.contains(true) ||
                       (has_unseen_steps_ && roles_that_terminated_.contains(command.role)),
                   "lost: a command was ended for no cause");
  }
  require(!is_lost && command.is_told_to_end.contains(false),
          "not safe: a command that must end is " + state);
  command.is_told_to_end = {false};
  if (role == "waiting")
    return require(state == "paused", "not safe: a command runs while its role waits");
  require(command.is_paused_by_hand.contains(state == "paused"),
          state == "paused" ? "lost: a command is paused for no cause"
                            : "not safe: a command that was paused runs");
  command.is_paused_by_hand = {state == "paused"};
}

}  // namespace rbac::model
