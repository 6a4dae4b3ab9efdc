#include "daemon/commands/terminator.h"

#include <csignal>

#include "daemon/base/clock.h"

namespace rbac::daemon {
namespace {

using namespace std::chrono_literals;

constexpr Uptime kTimeToCleanUp = 3s;  // between SIGTERM and SIGKILL
constexpr Uptime kRetry = 100ms;

}  // namespace

Terminator::Terminator(EventLoop& loop, Background& background, LiveRoles& live_roles, Audit& audit,
                       Notices& notices)
    : background_(background),
      live_roles_(live_roles),
      audit_(audit),
      notices_(notices),
      timer_(loop.timer([this] { act_on_due(); })) {
  live_roles.listen([this](const Event& event) { on_event(event); });
}

void Terminator::restore(CommandGroups command_groups) {
  command_groups_ = std::move(command_groups);
  for (const auto& [number, command_group] : command_groups_) {
    last_number_ = number;
    if (!command_group.terminated) open_[{command_group.session, command_group.role}] = number;
  }
}

void Terminator::note(const Session& session, const Process& process) {
  const Policy& policy = live_roles_.policy();
  std::set<RoleId> roles;
  for (const RoleId active : live_roles_.engine().roles(session.id).active) {
    for (const RoleId role : policy.with_juniors(active)) {
      if (policy.role(role).terms.on_loss == OnLoss::kTerminate) roles.insert(role);
    }
  }
  const auto lineage = roles.empty() ? std::nullopt : process.lineage();
  if (!lineage) return;
  for (const RoleId role : roles) {
    const auto [entry, is_new] =
        open_.try_emplace({session.id, policy.role(role).name}, last_number_ + 1);
    if (is_new) {
      command_groups_[++last_number_] = {
          .session = session.id,
          .user = session.user,
          .role = policy.role(role).name,
          .grace = policy.role(role).terms.grace,
          .commands = {.audit_id = session.owns_audit_id ? session.audit_id : kUnset,
                       .user = session.uid,
                       .since = lineage->id.started}};
    }
    std::set<ProcessId>& processes = command_groups_.at(entry->second).commands.processes;
    if (processes.contains(lineage->id)) continue;
    std::erase_if(processes, [](ProcessId id) { return !Process::find(id); });
    processes.insert(lineage->id);
    changed_(entry->second);
  }
}

void Terminator::on_event(const Event& event) {
  std::set<uint64_t> touched;
  const auto touch = [&](auto first, auto last) {
    for (; first != last; ++first) touched.insert(first->second);
  };
  if (event.kind == Event::Kind::kNewPolicy) touch(open_.begin(), open_.end());
  for (const RoleChange& change : event.changes) {
    touch(open_.lower_bound({change.session->id, ""}),
          open_.lower_bound({change.session->id + 1, ""}));
  }
  for (const uint64_t number : touched) judge(number, event);
  if (!touched.empty() || event.kind == Event::Kind::kNewPolicy) set_timer();
}

void Terminator::judge(uint64_t number, const Event& event) {
  CommandGroup& command_group = command_groups_.at(number);
  const auto role = live_roles_.policy().find_role(command_group.role);
  if (role) {
    const Terms& terms = live_roles_.policy().role(*role).terms;
    if (terms.on_loss == OnLoss::kKeep) return remove(number);
    command_group.grace = terms.grace;
  }
  const Session* session = live_roles_.sessions().find(command_group.session);
  const bool open =
      session != nullptr && (event.kind != Event::Kind::kClose || event.session != session);
  const bool held = role && open && live_roles_.engine().holds(command_group.session, *role);
  if (held == !command_group.due) return;
  command_group.due = held ? std::nullopt : std::optional(uptime() + command_group.grace);
  changed_(number);
  if (!held && command_group.grace > 0s) {
    notices_.tell(command_group.commands.user,
                  "privileged commands started under " + command_group.role + " end in " +
                      format_duration(command_group.grace) + ", unless it is active again");
  }
}

void Terminator::act_on_due() {
  for (auto& [number, command_group] : command_groups_) {
    if (!command_group.due || *command_group.due > uptime() || signalling_.contains(number))
      continue;
    const int signal = command_group.terminated ? SIGKILL : SIGTERM;
    CommandProcesses commands = command_group.commands;
    // The role is active again, so a new orphan may belong to a new, allowed command.
    if (command_group.terminated && open_.contains({command_group.session, command_group.role}))
      commands.audit_id = kUnset;
    const auto job = [this, id = number, signal, commands]() -> Background::Completion {
      return [this, id, signal, signalled = signal_commands(commands, signal)] {
        after_signal(id, signal, signalled);
      };
    };
    if (!background_.run("signals", job)) {
      command_group.due = uptime() + kRetry;
      continue;
    }
    signalling_.insert(number);
    if (!command_group.terminated) open_.erase({command_group.session, command_group.role});
  }
  set_timer();
}

void Terminator::after_signal(uint64_t number, int signal, const std::set<ProcessId>& signalled) {
  signalling_.erase(number);
  CommandGroup& command_group = command_groups_.at(number);
  if (!signalled.empty()) {
    const char* name = signal == SIGKILL ? "SIGKILL" : "SIGTERM";
    const std::string message = "sent " + std::string(name) +
                                " to the privileged commands started under " + command_group.role;
    Json pids = Json::array();
    for (const ProcessId id : signalled) pids.push_back(id.pid);
    audit_.record({.event = "termination",
                   .message = message,
                   .user = command_group.user,
                   .uid = command_group.commands.user,
                   .roles = {command_group.role},
                   .more = {{"session", command_group.session}, {"signal", name}, {"pids", pids}}});
    if (signal == SIGTERM) notices_.tell(command_group.commands.user, message);
  }
  if (signal == SIGKILL || signalled.empty()) return remove(number);
  command_group.terminated = true;
  command_group.commands.processes = signalled;  // a child that outlives its parent is still known
  command_group.due = uptime() + kTimeToCleanUp;
  changed_(number);
  set_timer();
}

void Terminator::remove(uint64_t number) {
  const CommandGroup& command_group = command_groups_.at(number);
  const auto open = open_.find({command_group.session, command_group.role});
  if (open != open_.end() && open->second == number) open_.erase(open);
  command_groups_.erase(number);
  changed_(number);
}

void Terminator::set_timer() {
  std::optional<Uptime> next;
  for (const auto& [number, command_group] : command_groups_) {
    if (command_group.due && !signalling_.contains(number) && (!next || command_group.due < next))
      next = command_group.due;
  }
  next ? timer_.fire_in(*next - uptime()) : timer_.disarm();
}

}  // namespace rbac::daemon
