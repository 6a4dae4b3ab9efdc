#include "daemon/calls/admit.h"

#include <algorithm>

#include "common/io/os/sudo_conf.h"
#include "daemon/calls/methods.h"
#include "daemon/commands/output_reader.h"

namespace rbac::daemon {
namespace {

void admit_each(Service& service, SessionId id, std::vector<ProcessId> processes,
                const std::function<void(Result<>)>& done) {
  const Session* session = service.sessions().find(id);
  if (session == nullptr) return done(Error{"the login has ended"});
  if (processes.empty()) return done({});
  const auto process = Process::find(processes.back());
  processes.pop_back();
  if (!process) return admit_each(service, id, processes, done);
  admit_gate(service, *session, *process,
             [&service, id, processes, done](const Result<CommandId>& made) {
               made ? admit_each(service, id, processes, done) : done(made.error());
             });
}

}  // namespace

bool has_supervised_role(const Service& service, const Session& session) {
  return std::ranges::any_of(service.engine().roles(session.id).active,
                             [&](RoleId role) { return service.policy().is_supervised(role); });
}

Result<> check_fleet_quota(const Service& service, const Session& session) {
  const Uptime wait = service.fleet ? service.fleet->quota_wait(session.uid) : Uptime();
  if (wait == Uptime()) return {};
  Command command{.session = session.id};
  service.commands.bind(command, service.commands.binding_roles(session.id));
  if (!is_under_fleet_role(service.policy(), command)) return {};
  return Error{over_fleet_quota_message(wait)};
}

bool is_supervising_sudo(const Process& process) {
  // Only sudo maps the file, and sudo-rs, which reads no sudo.conf, does not.
  return sudo_has_plugins() && process.has_mapped(kSudoPluginFile);
}

void admit_gate(Service& service, const Session& session, const Process& process,
                const Containment::Done& done, bool is_last_check) {
  std::vector<BindingRole> roles = service.commands.binding_roles(session.id);
  if (roles.empty()) return done(CommandId{0});
  if (!is_last_check && !is_supervising_sudo(process)) {
    std::erase_if(roles, [](const BindingRole& role) { return role.on_loss == OnLoss::kKeep; });
    return service.containment.admit(session, process, std::move(roles), Containment::Gate::kPlain,
                                     done);
  }
  const bool is_supervised = has_supervised_role(service, session);
  const auto gate =
      is_last_check ? Containment::Gate::kLastCheck : Containment::Gate::kSupervisingSudo;
  service.containment.admit(session, process, std::move(roles), gate,
                            [&service, is_supervised, done](Result<CommandId> id) {
                              Command* command = id ? service.commands.find(*id) : nullptr;
                              if (command == nullptr || !is_supervised || command->has_output_file)
                                return done(id);
                              if (const auto made = create_output_file(command->gate); !made)
                                return done(made.error());
                              command->has_output_file = true;
                              service.commands.changed(command->id);
                              done(id);
                            });
}

void admit_pkexec(Service& service, SessionId session, pid_t parent,
                  const std::function<void(Result<>)>& done) {
  if (service.commands.binding_roles(session).empty()) return done({});
  const auto job = [&service, session, parent, done]() -> Background::Completion {
    return [&service, session, done, children = privileged_children(parent, "pkexec")] {
      admit_each(service, session, children, done);
    };
  };
  if (!service.background.run("pkexec", job)) done(Error{"rbacd is too busy; try again"});
}

Result<> admit_login(Service& service, const Session& session, const Process& opener,
                     std::span<const RoleId> roles) {
  std::vector<BindingRole> binding = service.commands.binding_roles(session.id);
  std::erase_if(binding, [&](const BindingRole& role) {
    const RoleId id = *service.policy().find_role(role.name);
    return role.on_loss == OnLoss::kKeep || std::ranges::none_of(roles, [&](RoleId required) {
             return service.policy().reaches(required, id);
           });
  });
  Result<> outcome;
  // It has no cgroup to wait for.
  service.containment.admit(session, opener, std::move(binding), Containment::Gate::kLogin,
                            [&](const Result<CommandId>& id) {
                              if (!id) outcome = id.error();
                            });
  return outcome;
}

}  // namespace rbac::daemon
