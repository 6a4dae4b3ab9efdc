#pragma once

#include "daemon/commands/commands.h"
#include "daemon/io/connection.h"
#include "daemon/notices/notices.h"

namespace rbac::daemon {

// Takes a sudo command from its last check to its start: waits for the partners' yes if it needs
// one, and gives sudo the decision.
class Approvals {
 public:
  Approvals(EventLoop& loop, LiveRoles& live_roles, Commands& commands, Audit& audit,
            Notices& notices);

  // The client's call of CheckCommand gets its answer, now or later.
  void decide(Command& command, const ConnectionPtr& client, bool may_wait);
  // Answers StartCommand.
  void start_approved(CommandId id, const ConnectionPtr& client);

  Result<std::string> approve(Command& command, const std::string& user, const std::string& reason);
  // For one that is pending, and for one that is not yet. `why` follows "because".
  void deny(Command& command, const std::string& why);
  void refuse(Command& command, const ConnectionPtr& client, const std::string& why);

 private:
  struct Wait {
    ConnectionPtr client;
    EventSource timeout;
    std::vector<std::string> roles;  // active as it began: any of them may have let it in
    std::vector<std::string> told;   // whom its user knows it to await
    std::set<std::string> asked;
    bool is_answered = false;  // sudo has yet to call StartCommand
    std::string denial;        // for that call
  };

  std::string find_obstacle(const Command& command) const;
  void proceed(Command& command);
  void ask_partners(const Command& command, Wait& wait);
  void ask_for_other_hosts();
  void start(Command& command, const ConnectionPtr& client);

  EventLoop& loop_;
  const LiveRoles& live_roles_;
  Commands& commands_;
  Audit& audit_;
  Notices& notices_;
  std::map<CommandId, Wait> waits_;
  std::set<std::pair<CommandId, std::string>> asked_for_other_hosts_;
};

// Answers CheckCommand or StartCommand.
void send_decision(const ConnectionPtr& client, bool allowed, const std::string& message,
                   Json decision = Json::object());

}  // namespace rbac::daemon
