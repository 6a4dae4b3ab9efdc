#include "daemon/commands/commands.h"

#include <unistd.h>

#include <algorithm>
#include <random>

#include "common/data/base/sort_unique.h"
#include "daemon/audit/shorten.h"
#include "daemon/base/clock.h"
#include "daemon/base/limits.h"
#include "daemon/commands/output_reader.h"
#include "daemon/roles/wording.h"

namespace rbac::daemon {
namespace {

// Longer than a witness's screen can stall before his attendance ends.
constexpr Seconds kKeepEndedFor{15};
constexpr size_t kLabelBytes = 60;

// So that an id names one command in all the fleet, with no word from etcd.
CommandId random_first_id() {
  std::random_device source;
  return std::uniform_int_distribution<CommandId>(10'000'000, 90'000'000)(source);
}

const char* state_name(const Command& command) {
  if (command.has_ended()) return "ended";
  if (command.stage != Command::Stage::kRunning) return "pending";
  return command.is_frozen ? "paused" : "running";
}

std::vector<std::string> role_names(const Command& command) {
  std::vector<std::string> names;
  names.reserve(command.roles.size());
  for (const BindingRole& role : command.roles) names.push_back(role.name);
  return names;
}

void remove_output_file(Command& command) {
  if (!std::exchange(command.has_output_file, false)) return;
  command.discarded_output = OutputReader(command.gate).header().written;
  unlink(output_path(command.gate).c_str());
}

}  // namespace

std::string command_label(const Command& command) {
  const std::string id = "command " + std::to_string(command.id);
  return command.text.empty() ? id : id + " (`" + cut_end(command.text, kLabelBytes) + "`)";
}

std::string call_for_approval(const std::string& user, CommandId id) {
  return printable(user) + " waits for you to approve command " + std::to_string(id) +
         "\nTo see it: rbacctl commands";
}

Commands::Commands(EventLoop& loop, LiveRoles& live_roles)
    : live_roles_(live_roles), forget_soon_(loop.timer([this] { forget_ended(); })) {
  live_roles.listen([this](const Event& event) {
    if (event.kind == Event::Kind::kClose) closed_ = event.session->id;
    const bool bears_on_partners = !event.changes.empty() || !event.regrouped.empty() ||
                                   !event.partner_changes.empty() || event.new_roster ||
                                   event.kind == Event::Kind::kNewPolicy;
    if (bears_on_partners && !commands_.empty()) changed(0);
  });
}

void Commands::restore(SavedCommands saved) {
  commands_ = std::move(saved.commands);
  last_id_ = saved.last_id == 0 && !live_roles_.host().empty() ? random_first_id() : saved.last_id;
}

Command* Commands::find(CommandId id) {
  const auto found = commands_.find(id);
  return found == commands_.end() || found->second.has_ended() ? nullptr : &found->second;
}

Command* Commands::of_gate(ProcessId gate) {
  // The newest, since a process keeps its id when it executes another sudo.
  const auto found = std::find_if(commands_.rbegin(), commands_.rend(), [&](const auto& entry) {
    return entry.second.gate == gate && !entry.second.has_ended();
  });
  return found == commands_.rend() ? nullptr : &found->second;
}

std::vector<CommandId> Commands::of_session(SessionId session) const {
  std::vector<CommandId> ids;
  for (const auto& [id, command] : commands_) {
    if (command.session == session && !command.has_ended()) ids.push_back(id);
  }
  return ids;
}

Command& Commands::add(Command command) {
  command.id = ++last_id_;
  return commands_[last_id_] = std::move(command);
}

void Commands::bind(Command& command, std::vector<BindingRole> roles) const {
  const Policy& policy = live_roles_.policy();
  for (BindingRole& role : roles) {
    for (const RoleId active : live_roles_.engine().roles(command.session).active) {
      if (policy.reaches(active, *policy.find_role(role.name)))
        command.held_roles.insert(policy.role(active).name);
    }
    if (std::ranges::count(command.roles, role.name, &BindingRole::name) == 0)
      command.roles.push_back(std::move(role));
  }
}

void Commands::changed(CommandId id) {
  ++serial_;
  if (Command* command = find(id)) command->last_partners = partners_of(*command);
  for (const Listener& listener : listeners_) listener(id);
}

void Commands::set_ended(Command& command, std::string note) {
  // No one has been shown a sudo that never got as far as its approval plugin.
  const bool was_listed = command.stage != Command::Stage::kAdmitted;
  if (auto partners = partners_of(command); !partners.empty()) command.last_partners = partners;
  command.had_started = command.stage == Command::Stage::kRunning;
  command.stage = Command::Stage::kEnded;
  command.note = std::move(note);
  command.ended_serial = was_listed ? serial_ + 1 : 0;
  command.ended_at = uptime();
  if (!command.observed) remove_output_file(command);
  size_t kept = 0;
  for (auto at = commands_.rbegin(); at != commands_.rend(); ++at) {
    Command& other = at->second;
    if (other.has_ended() && other.has_output_file && other.uid() == command.uid() &&
        ++kept > limits::kEndedOutputsPerUser)
      remove_output_file(other);
  }
  if (!forget_soon_.is_armed()) forget_soon_.fire_in(kKeepEndedFor);
  changed(command.id);
}

void Commands::forget_ended() {
  bool has_more = false;
  for (auto at = commands_.begin(); at != commands_.end();) {
    Command& command = at->second;
    const bool is_old = command.has_ended() && command.ended_at + kKeepEndedFor <= uptime();
    has_more |= command.has_ended() && !is_old;
    if (is_old) remove_output_file(command);
    at = is_old ? commands_.erase(at) : std::next(at);
  }
  if (has_more) forget_soon_.fire_in(kKeepEndedFor);
  changed(0);
}

void Commands::set_elsewhere(std::vector<RemoteCommand> commands) {
  for (RemoteCommand& command : commands) {
    if (command.description.value("state", Json()) != "ended") continue;
    const auto known = std::ranges::find(elsewhere_, command.id, &RemoteCommand::id);
    const bool had_ended = known != elsewhere_.end() && known->ended_serial != 0;
    command.ended_serial = had_ended ? known->ended_serial : serial_ + 1;
  }
  elsewhere_ = std::move(commands);
  changed(0);
}

std::vector<BindingRole> Commands::binding_roles(SessionId session) const {
  const Policy& policy = live_roles_.policy();
  std::set<RoleId> binding;
  for (const RoleId active : live_roles_.engine().roles(session).active) {
    for (const RoleId role : policy.with_juniors(active)) {
      if (policy.role(role).terms.binds_commands()) binding.insert(role);
    }
  }
  std::vector<BindingRole> roles;
  for (const RoleId id : binding) {
    const Role& role = policy.role(id);
    roles.push_back({role.name, role.terms.on_loss, role.terms.grace});
  }
  return roles;
}

bool Commands::has_session(const Command& command) const {
  return command.session != closed_ && live_roles_.sessions().find(command.session) != nullptr;
}

State Commands::state_of(const Command& command, const std::string& role) const {
  const auto id = live_roles_.policy().find_role(role);
  if (!id || !has_session(command)) return State::kAbsent;
  if (live_roles_.engine().holds(command.session, *id)) return State::kActive;
  const bool waits =
      std::ranges::any_of(live_roles_.engine().roles(command.session).waiting,
                          [&](RoleId senior) { return live_roles_.policy().reaches(senior, *id); });
  return waits ? State::kWaiting : State::kAbsent;
}

std::vector<Partner> Commands::partners_of(const Command& command, const BindingRole& role) const {
  std::vector<Partner> partners;
  if (state_of(command, role.name) != State::kActive) return partners;
  const RoleId id = *live_roles_.policy().find_role(role.name);
  for (const RoleId active : live_roles_.engine().roles(command.session).active) {
    if (!live_roles_.policy().reaches(active, id)) continue;
    for (Partner& partner : live_roles_.partners_of({command.session, active})) {
      if (partner.user != command.user) partners.push_back(std::move(partner));
    }
  }
  return partners;
}

std::vector<Partner> Commands::partners_of(const Command& command) const {
  if (command.has_ended()) return command.last_partners;
  std::vector<Partner> partners;
  for (const BindingRole& role : command.roles)
    std::ranges::move(partners_of(command, role), std::back_inserter(partners));
  sort_unique(partners);
  return partners;
}

std::set<std::string> Commands::approvers_of(const Command& command) const {
  std::set<std::string> users;
  for (const BindingRole& role : command.roles) {
    if (!role.needs_approval) continue;
    for (const Partner& partner : partners_of(command, role)) users.insert(partner.user);
  }
  return users;
}

std::vector<std::string> Commands::awaited_by(const Command& command) const {
  std::vector<std::string> users;
  if (command.stage == Command::Stage::kPending)
    std::ranges::set_difference(approvers_of(command), command.approved_by,
                                std::back_inserter(users));
  return users;
}

bool Commands::is_partners_session(std::span<const Partner> partners,
                                   const Session& session) const {
  const Policy& policy = live_roles_.policy();
  return std::ranges::any_of(partners, [&](const Partner& partner) {
    const auto role = policy.find_role(partner.role);
    if (partner.user != session.user || !role || !live_roles_.engine().holds(session.id, *role))
      return false;
    if (partner.host == live_roles_.host() && partner.session == session.id) return true;
    const auto constraint =
        std::ranges::find(policy.constraints(), partner.constraint, &Constraint::name);
    return constraint != policy.constraints().end() && constraint->per == Per::kUser;
  });
}

Json Commands::describe(const Command& command) const {
  Json description{{"id", command.id},
                   {"user", command.user},
                   {"command", command.text},
                   {"state", state_name(command)},
                   {"run_as", command.run_as},
                   {"folder", command.folder},
                   {"options", command.options},
                   {"roles", role_names(command)},
                   {"partners", describe_partners(partners_of(command))},
                   {"awaits", awaited_by(command)},
                   {"approved_by", command.approved_by},
                   {"observed", command.observed},
                   {"has_run", command.had_started || command.stage == Command::Stage::kRunning},
                   {"note", command.note}};
  if (!command.recording.empty()) description["recording"] = command.recording;
  if (!live_roles_.host().empty()) description["host"] = live_roles_.host();
  return description;
}

AuditEntry Commands::entry_for(const Command& command, const char* event,
                               const std::string& what) const {
  AuditEntry entry{.event = event,
                   .message = command_label(command) + " " + what,
                   .user = command.user,
                   .uid = command.uid(),
                   .roles = role_names(command),
                   .partners = partners_of(command),
                   .more = {{"session", command.session},
                            {"command_id", command.id},
                            {"command", cut_end(command.text, limits::kBriefCommandBytes)}}};
  if (!command.run_as.empty())
    entry.more.update({{"run_as", command.run_as},
                       {"folder", cut_end(command.folder, limits::kBriefCommandBytes)}});
  if (!command.approved_by.empty()) entry.more["approved_by"] = command.approved_by;
  if (!command.acted_on_by.empty()) entry.more["by"] = command.acted_on_by;
  if (!command.recording.empty()) entry.more["recording"] = command.recording;
  return entry;
}

}  // namespace rbac::daemon
