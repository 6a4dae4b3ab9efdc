#include "daemon/commands/containment.h"

#include <algorithm>
#include <csignal>
#include <filesystem>

#include "daemon/audit/command_text.h"
#include "daemon/base/limits.h"
#include "daemon/commands/output_reader.h"

namespace rbac::daemon {
namespace {

constexpr Uptime kCheckRemainingEvery{250};

std::string queue_of(const Command& command) {
  return "cgroups " + std::to_string(command.uid());
}

}  // namespace

Containment::Containment(EventLoop& loop, Background& background, Commands& commands)
    : loop_(loop), background_(background), commands_(commands), check_soon_(loop.timer([this] {
        std::vector<CommandId> ids;
        for (const auto& [id, watch] : watches_) ids.push_back(id);
        for (const CommandId id : ids) check_remaining(id);
      })) {}

void Containment::restore() {
  std::set<std::string> known;
  for (const auto& [id, command] : commands_.all()) {
    watch_gate(command);
    watches_[id].cgroup = command.processes.cgroup;
    known.insert({command.processes.cgroup, output_path(command.gate)});
  }
  std::error_code error;
  for (std::filesystem::directory_iterator at(kOutputFolder, error), end; !error && at != end;
       at.increment(error)) {
    if (std::error_code gone; !known.contains(at->path())) std::filesystem::remove(*at, gone);
  }
  for (const std::string& folder : cgroups_ ? cgroups_->outermost() : std::vector<std::string>()) {
    if (known.contains(folder)) continue;
    if (cgroup::is_populated(folder)) {
      log(Priority::kWarning, "termination",
          "killing the command in " + folder + ", as the state file does not say what binds it");
      signal_command({.cgroup = folder}, SIGKILL);
    }
    cgroup::remove(folder);
  }
}

void Containment::watch_gate(const Command& command) {
  Watch& watch = watches_[command.id];
  auto started = ExitWatch::start(loop_, command.gate, [this, id = command.id] {
    watches_.at(id).gate.reset();
    check_remaining(id);
  });
  if (started) watch.gate.emplace(std::move(*started));
  if (!started) check_soon_.fire_in(kCheckRemainingEvery);
}

Result<Command*> Containment::create(const Session& session, const Process& process, Gate gate) {
  const auto lineage = process.lineage();
  if (!lineage) return Error{"the process has ended"};
  Command* known = commands_.of_gate(lineage->id);
  // A command that has started comes to its last check again only by executing another sudo.
  if (known != nullptr && (gate != Gate::kLastCheck || known->stage == Command::Stage::kAdmitted))
    return known;
  const auto is_hers = [&](const auto& entry) {
    return entry.second.uid() == session.uid && !entry.second.has_ended();
  };
  if (std::ranges::count_if(commands_.all(), is_hers) >= limits::kCommandsPerUser)
    return Error{"you have too many privileged commands.\nTo list them: rbacctl commands"};
  const CommandText text = read_command(process, /*privileged=*/true);
  return &commands_.add(
      {.session = session.id,
       .user = session.user,
       .gate = lineage->id,
       .processes = {.processes = {lineage->id},
                     .audit_id = session.owns_audit_id ? session.audit_id : kUnset,
                     .user = session.uid,
                     .since = lineage->id.started,
                     .is_login = gate == Gate::kLogin,
                     .is_edit = text.is_edit},
       .stage = gate == Gate::kSupervisingSudo || gate == Gate::kLastCheck
                    ? Command::Stage::kAdmitted
                    : Command::Stage::kRunning,
       .text = gate == Gate::kLogin ? "login: " + origin_of(session) : text.brief});
}

void Containment::admit(const Session& session, const Process& process,
                        std::vector<BindingRole> roles, Gate gate, Done done) {
  if (roles.empty()) return done(CommandId{0});
  const auto created = create(session, process, gate);
  if (!created) return done(created.error());
  Command& command = **created;
  const CommandId id = command.id;
  const size_t roles_before = command.roles.size();
  commands_.bind(command, std::move(roles));
  if (const auto watch = watches_.find(id); watch != watches_.end()) {
    if (command.roles.size() != roles_before) commands_.changed(id);
    return watch->second.moving.empty() ? done(id) : watch->second.moving.push_back(done);
  }
  watch_gate(command);
  const bool has_cgroup = gate != Gate::kLogin && give_cgroup(command, &process);
  commands_.changed(id);
  has_cgroup ? move(command, std::move(done)) : done(id);
}

Result<> Containment::give_cgroup(Command& command, const Process* gate) {
  if (!command.processes.cgroup.empty()) return {};
  if (!cgroups_) cgroups_ = CommandCgroups::find();
  if (!cgroups_) return cgroups_.error();
  const std::string name =
      "command-" + std::to_string(command.id) + "-" + std::to_string(command.gate.pid);
  const auto folder = cgroups_->create(name, gate);
  if (!folder) {
    log(Priority::kError, "failure", "cannot make a cgroup: " + folder.error().message);
    last_failure_ = folder.error().message;
    return folder.error();
  }
  watches_[command.id].cgroup = command.processes.cgroup = *folder;
  return {};
}

void Containment::move(Command& command, Done done) {
  const auto finish = [this, id = command.id](const Result<>& moved) {
    last_failure_ = moved ? "" : moved.error().message;
    if (!moved) log(Priority::kError, "failure", "cannot use a cgroup: " + moved.error().message);
    if (Command* contained = commands_.find(id)) {
      moved ? void(contained->processes.audit_id = kUnset) : contained->processes.cgroup.clear();
      commands_.changed(id);
    }
    for (const Done& waiting : std::exchange(watches_.at(id).moving, {})) waiting(id);
    check_remaining(id);
  };
  watches_.at(command.id).moving.push_back(std::move(done));
  const auto job = [finish, folder = command.processes.cgroup,
                    gate = command.gate]() -> Background::Completion {
    return [finish, moved = cgroup::add(folder, gate)] { finish(moved); };
  };
  if (!background_.run(queue_of(command), job)) job()();
}

void Containment::readmit(const Process& process, const std::function<void()>& done) {
  if (!cgroups_ || watches_.empty() || holds(process)) return done();
  const std::vector<ProcessId> ancestry = ancestry_of(process);
  for (const ProcessId id : ancestry) {
    const Command* own = commands_.of_gate(id);
    const auto ancestor = Process::find(id);
    std::string folder = ancestor ? cgroups_->of(*ancestor) : "";
    if (folder.empty() && own != nullptr) folder = own->processes.cgroup;
    if (folder.empty()) continue;
    const auto job = [done, folder, first = ancestry.front()]() -> Background::Completion {
      std::ignore = cgroup::add(folder, first);  // a pause or an end looks for it again
      return done;
    };
    if (!background_.run("cgroups", job)) job()();
    return;
  }
  done();
}

void Containment::check_remaining(CommandId id) {
  const auto found = watches_.find(id);
  if (found == watches_.end()) return;
  Watch& watch = found->second;
  if (watch.gate || !watch.moving.empty() || watch.is_checking) return;
  const auto finish = [this, id](const std::optional<std::set<ProcessId>>& remaining) {
    watches_.at(id).is_checking = false;
    Command* command = commands_.find(id);
    if (remaining) {
      if (!check_soon_.is_armed()) check_soon_.fire_in(kCheckRemainingEvery);
      if (command != nullptr &&
          std::exchange(command->processes.processes, *remaining) != *remaining)
        commands_.changed(id);
      return;
    }
    if (const std::string folder = watches_.extract(id).mapped().cgroup; !folder.empty())
      cgroup::remove(folder);
    if (command != nullptr) finish_(*command);
  };
  const Command* command = commands_.find(id);
  if (command == nullptr && watch.cgroup.empty()) return finish(std::nullopt);
  const CommandProcesses processes =
      command != nullptr ? command->processes : CommandProcesses{.cgroup = watch.cgroup};
  if (!processes.cgroup.empty() && !processes.is_login) return finish(find_remaining(processes));
  watch.is_checking = background_.run("scans", [finish, processes]() -> Background::Completion {
    return [finish, remaining = find_remaining(processes)] { finish(remaining); };
  });
  if (!watch.is_checking) check_soon_.fire_in(kCheckRemainingEvery);
}

}  // namespace rbac::daemon
