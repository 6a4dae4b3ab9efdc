#pragma once

#include "daemon/commands/commands.h"
#include "daemon/io/background.h"
#include "daemon/io/exit_watch.h"

namespace rbac::daemon {

// Makes a command of each process that passes a gate under a binding role, puts it in a cgroup of
// its own, and notices when all of it is gone.
class Containment {
 public:
  enum class Gate : uint8_t {
    kPlain,
    kSupervisingSudo,  // it will ask again, before it runs anything
    kLastCheck,        // and this is that time
    kLogin,            // the process is its opener
  };
  // The id is 0 if no role binds the process.
  using Done = std::function<void(Result<CommandId>)>;

  Containment(EventLoop& loop, Background& background, Commands& commands);

  // For what Commands has restored. It ends any other command that it finds.
  void restore();
  const Result<CommandCgroups>& cgroups() const { return cgroups_; }
  // Why the next command may get no cgroup; empty if nothing is known to be wrong.
  std::string cgroup_error() const { return cgroups_ ? last_failure_ : cgroups_.error().message; }

  bool holds(const Process& process) const { return cgroups_ && !cgroups_->of(process).empty(); }

  // The process must not fork before `done` is called.
  void admit(const Session& session, const Process& process, std::vector<BindingRole> roles,
             Gate gate, Done done);
  // pam_systemd takes su or sudo out of its cgroup. This puts it back, if it is part of a command.
  void readmit(const Process& process, const std::function<void()>& done);
  // A login gets one only when it is first paused, since that takes it from logind.
  Result<> give_cgroup(Command& command, const Process* gate);

  // It gets each command whose last process has gone, and must set it as ended.
  void on_finished(std::function<void(Command&)> finish) { finish_ = std::move(finish); }

 private:
  struct Watch {
    std::optional<ExitWatch> gate;  // none once the gate has ended
    std::string cgroup;
    std::vector<Done> moving;  // those who wait until it is in its cgroup
    bool is_checking = false;
  };

  Result<Command*> create(const Session& session, const Process& process, Gate gate);
  void watch_gate(const Command& command);
  void move(Command& command, Done done);
  void check_remaining(CommandId id);

  EventLoop& loop_;
  Background& background_;
  Commands& commands_;
  Result<CommandCgroups> cgroups_ = CommandCgroups::find();
  std::string last_failure_;
  std::map<CommandId, Watch> watches_;
  std::function<void(Command&)> finish_;
  EventSource check_soon_;
};

}  // namespace rbac::daemon
