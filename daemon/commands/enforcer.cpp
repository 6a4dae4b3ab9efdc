#include "daemon/commands/enforcer.h"

#include <sys/wait.h>

#include <algorithm>
#include <csignal>

#include "daemon/base/clock.h"
#include "daemon/commands/output_reader.h"

namespace rbac::daemon {
namespace {

using namespace std::chrono_literals;

constexpr Uptime kTimeToCleanUp = 3s;  // between SIGTERM and SIGKILL
constexpr Seconds kTimeToLogOut = 1s;  // for a login's opener to close its PAM session
constexpr Uptime kCheckOutputEvery = 100ms;

bool has_output(const Command& command) {
  return command.observed || !command.recording.empty();
}

// Empty while its output still gets to where it must.
std::string why_output_is_lost(const Command& command) {
  const OutputReader output(command.gate);
  if (output.header().state == OutputHeader::State::kCannotRecord)
    return "its output can no longer be recorded";
  if (output.header().state == OutputHeader::State::kTooLarge)
    return "its recording has reached the size limit";
  return output.is_abandoned() ? "its sudo was killed, and no one would see its output" : "";
}

std::string how_it_finished(const Command& command) {
  const OutputHeader header =
      has_output(command) ? OutputReader(command.gate).header() : OutputHeader();
  const int status = header.wait_status;
  if (header.state != OutputHeader::State::kFinished) return "finished";
  return WIFSIGNALED(status) ? "was killed by signal " + std::to_string(WTERMSIG(status))
                             : "exited with " + std::to_string(WEXITSTATUS(status));
}

}  // namespace

Enforcer::Enforcer(EventLoop& loop, Background& background, LiveRoles& live_roles,
                   Commands& commands, Containment& containment, Audit& audit, Notices& notices)
    : background_(background),
      live_roles_(live_roles),
      commands_(commands),
      containment_(containment),
      audit_(audit),
      notices_(notices),
      timer_(loop.timer([this] { on_timer(); })) {
  live_roles.listen([this](const Event& event) { on_event(event); });
  commands.listen([this](CommandId id) {
    if (id != 0) set_timer();
  });
  containment.on_finished([this](Command& command) { finish(command); });
}

void Enforcer::on_event(const Event& event) {
  const bool is_new_policy = event.kind == Event::Kind::kNewPolicy;
  has_roles_ |= is_new_policy;
  if (commands_.all().empty()) return;
  std::set<SessionId> touched(event.regrouped.begin(), event.regrouped.end());
  for (const RoleChange& change : event.changes) touched.insert(change.session->id);
  for (const PartnerChange& change : event.partner_changes) touched.insert(change.session->id);
  for (const auto& [id, known] : commands_.all()) {
    Command* command =
        is_new_policy || touched.contains(known.session) ? commands_.find(id) : nullptr;
    if (command != nullptr) judge(*command);
  }
  if (is_new_policy) set_timer();
}

// The senior through which it had the role counts too, as that may be what let it in.
std::optional<Enforcer::Loss> Enforcer::find_loss(const Command& command,
                                                  const BindingRole& role) const {
  const Policy& policy = live_roles_.policy();
  const auto id = policy.find_role(role.name);
  std::vector<std::string> needed{role.name};
  std::ranges::copy_if(command.held_roles, std::back_inserter(needed), [&](const auto& name) {
    const auto senior = policy.find_role(name);
    return !senior || (id && policy.reaches(*senior, *id));
  });
  for (const State state : {State::kAbsent, State::kWaiting}) {
    for (const std::string& name : needed) {
      if (commands_.state_of(command, name) == state) {
        return Loss{state == State::kAbsent, name + " is no longer active",
                    name + " is active again"};
      }
    }
  }
  const std::vector<Partner> partners = commands_.partners_of(command, role);
  if (!command.observed || !policy.role(*id).terms.observe || partners.empty() ||
      std::ranges::count(partners, live_roles_.host(), &Partner::host) != 0)
    return std::nullopt;
  return Loss{false, "no partner on this host can watch it", "a partner on this host can watch it"};
}

// Returns why it must end now; empty if it need not.
std::string Enforcer::apply_on_loss(Command& command, BindingRole& role, const Loss& loss) {
  if (loss.is_final && !command.paused_by.empty()) return loss.cause;  // no partner could resume it
  if (role.on_loss == OnLoss::kKeep) {
    // Or she could stop her sudo once it is approved, and let it start when no one is there.
    return !command.approved_by.empty() && is_only_sudo(command.processes) ? loss.cause : "";
  }
  const bool is_logging_out =
      command.processes.is_login && !command.is_frozen && !commands_.has_session(command);
  // A sudo at its password prompt could not even be interrupted.
  if (role.on_loss == OnLoss::kPause && !is_logging_out)
    return loss.is_final || command.stage == Command::Stage::kAdmitted ? loss.cause : "";
  if (!role.due && role.grace > 0s && !is_logging_out) {
    notices_.tell(command.uid(), command_label(command) + " will end in " +
                                     format_duration(role.grace) + ", unless " + loss.remedy);
  }
  const Seconds grace = std::max(role.grace, is_logging_out ? kTimeToLogOut : 0s);
  role.due = role.due.value_or(uptime() + grace);
  return *role.due <= uptime() ? loss.cause : "";
}

void Enforcer::judge(Command& command, const std::string& resumed_by) {
  // Approvals denies a pending one, and its sudo must be left to say so.
  if (command.is_ending || command.stage == Command::Stage::kPending) return;
  std::string why_paused = command.paused_by.empty() ? "" : "paused by " + command.paused_by;
  for (BindingRole& role : command.roles) {
    if (const auto id = live_roles_.policy().find_role(role.name)) {
      role.on_loss = live_roles_.policy().role(*id).terms.on_loss;
      role.grace = live_roles_.policy().role(*id).terms.grace;
    }
    const auto loss = find_loss(command, role);
    const bool has_grace = role.on_loss == OnLoss::kTerminate ||
                           (role.on_loss == OnLoss::kPause && !commands_.has_session(command));
    if (!loss || !has_grace) role.due.reset();
    if (!loss) continue;
    if (const std::string why = apply_on_loss(command, role, *loss); !why.empty())
      return end(command, why);
    if (role.on_loss == OnLoss::kPause && !role.due) why_paused = "paused until " + loss->remedy;
  }
  set_frozen(command, why_paused, resumed_by);
  commands_.changed(command.id);
}

// Freezes it, or thaws it if `why` is empty.
void Enforcer::set_frozen(Command& command, const std::string& why, const std::string& resumed_by) {
  const bool frozen = !why.empty();
  const bool is_news = command.note != why;
  if (frozen) {
    const auto done = command.is_frozen ? Result<>() : freeze(command);
    if (!done) return end(command, "it cannot be " + why + ": " + done.error().message);
  } else if (!command.processes.cgroup.empty()) {
    // Even if it seems thawed: the last daemon may have died before it could save the freeze.
    std::ignore = cgroup::set_frozen(command.processes.cgroup, false);
  }
  command.is_frozen = frozen;
  command.note = why;
  if (!is_news) return;
  const std::string what =
      frozen ? "is " + why : "goes on" + (resumed_by.empty() ? "" : ": resumed by " + resumed_by);
  audit_.record(commands_.entry_for(command, frozen ? "pause" : "resume", what));
  notices_.tell(command.uid(), command_label(command) + " " + what);
}

Result<> Enforcer::freeze(Command& command) {
  const CommandProcesses& processes = command.processes;
  if (processes.is_login) {
    if (auto made = containment_.give_cgroup(command, nullptr); !made) return made;
  }
  const auto& cgroups = containment_.cgroups();
  if (!cgroups) return cgroups.error();
  if (processes.cgroup.empty()) return Error{"it has no cgroup"};
  if (auto frozen = cgroup::set_frozen(processes.cgroup, true); !frozen) return frozen;
  // A login's opener must be able to close it.
  const ProcessId spared = processes.is_login ? command.gate : ProcessId();
  const auto job = [this, id = command.id, processes, cgroups = *cgroups,
                    spared]() -> Background::Completion {
    return [this, id, gathered = gather(processes, cgroups, spared)] {
      Command* paused = gathered ? nullptr : commands_.find(id);
      if (paused != nullptr) end(*paused, "it cannot be paused: " + gathered.error().message);
    };
  };
  if (!background_.run("gather " + std::to_string(command.uid()), job)) job()();
  return {};
}

Result<std::string> Enforcer::pause(Command& command, const std::string& by) {
  command.paused_by = by;
  judge(command);
  return command_label(command) + (command.is_ending ? " " + command.note : " is paused");
}

Result<std::string> Enforcer::resume(Command& command, const std::string& by) {
  command.paused_by.clear();
  judge(command, by);
  if (command.is_frozen) return Error{command_label(command) + " stays " + command.note};
  return command_label(command) + " is running";
}

void Enforcer::end(Command& command, const std::string& why) {
  if (std::exchange(command.is_ending, true)) return;
  command.note = "was ended, because " + why;
  commands_.changed(command.id);
  send_signal(command);
}

void Enforcer::send_signal(Command& command) {
  const int signal =
      command.kill_at || command.is_frozen || command.processes.is_edit ? SIGKILL : SIGTERM;
  CommandProcesses processes = command.processes;
  // A new orphan may belong to a newer command, which is allowed.
  if (command.kill_at && !processes.is_login &&
      commands_.of_session(command.session).back() != command.id)
    processes.audit_id = kUnset;
  const auto job = [this, command, signal, processes]() -> Background::Completion {
    auto signalled =
        command.is_frozen ? kill_frozen_command(processes) : signal_command(processes, signal);
    if (command.is_frozen) std::ignore = cgroup::set_frozen(processes.cgroup, false);
    return [this, command, signal, signalled] { after_signal(command, signal, signalled); };
  };
  if (background_.run("signals", job)) signalling_.insert(command.id);
  set_timer();
}

// The command may have finished meanwhile, so the entry is made from a copy.
void Enforcer::after_signal(const Command& before, int signal,
                            const std::set<ProcessId>& signalled) {
  signalling_.erase(before.id);
  if (!signalled.empty()) {
    const std::string name = signal == SIGKILL ? "SIGKILL" : "SIGTERM";
    AuditEntry entry = commands_.entry_for(before, "termination", before.note + ": sent " + name);
    entry.more["signal"] = name;
    for (const ProcessId id : signalled) entry.more["pids"].push_back(id.pid);
    if (!before.kill_at) notices_.tell(before.uid(), entry.message);
    audit_.record(std::move(entry));
  }
  Command* command = commands_.find(before.id);
  if (command == nullptr) return set_timer();
  command->is_frozen = false;
  // What outlasts SIGKILL is stuck in the kernel, and one more try an hour does no harm.
  command->kill_at = uptime() + (before.kill_at ? 1h : kTimeToCleanUp);
  command->processes.processes = signalled;  // a child that outlives its parent is still known
  commands_.changed(command->id);
}

void Enforcer::finish(Command& command) {
  std::string note = command.is_ending ? command.note : how_it_finished(command);
  if (command.stage == Command::Stage::kPending) note = "was withdrawn";
  if (const std::string lost = has_output(command) ? why_output_is_lost(command) : "";
      !command.is_ending && !lost.empty())
    note = "was ended, because " + lost;
  if (command.stage == Command::Stage::kRunning && command.has_output_file)
    audit_.record(commands_.entry_for(command, "command_end", note));
  commands_.set_ended(command, std::move(note));
}

void Enforcer::on_timer() {
  for (const auto& entry : commands_.all()) {
    Command* command = commands_.find(entry.first);
    if (command == nullptr || signalling_.contains(command->id)) continue;
    const auto is_due = [](const BindingRole& role) { return role.due && *role.due <= uptime(); };
    if (command->is_ending) {
      if (command->kill_at.value_or(Uptime()) <= uptime()) send_signal(*command);
    } else if (std::ranges::any_of(command->roles, is_due)) {
      judge(*command);
    } else if (const auto why = has_output(*command) ? why_output_is_lost(*command) : "";
               !why.empty()) {
      end(*command, why);
    }
  }
  set_timer();
}

void Enforcer::set_timer() {
  Uptime next = Uptime::max();
  // On a grid, so that frequent changes cannot put it off.
  const Uptime next_check = (uptime() / kCheckOutputEvery + 1) * kCheckOutputEvery;
  for (const auto& [id, command] : commands_.all()) {
    if (command.has_ended() || signalling_.contains(id)) continue;
    if (command.is_ending) {
      next = std::min(next, command.kill_at.value_or(next_check));
      continue;
    }
    if (has_output(command)) next = std::min(next, next_check);
    for (const BindingRole& role : command.roles) next = std::min(next, role.due.value_or(next));
  }
  next == Uptime::max() || !has_roles_ ? timer_.disarm() : timer_.fire_in(next - uptime());
}

}  // namespace rbac::daemon
