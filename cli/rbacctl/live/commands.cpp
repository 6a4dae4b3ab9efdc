// commands, and approve, deny, pause, resume and end.

#include <sys/ioctl.h>
#include <unistd.h>

#include <charconv>

#include "cli/ask.h"
#include "cli/command_wording.h"
#include "cli/rbacctl/shared/subcommands.h"

namespace rbac::ctl {
namespace {

// In a fleet it waits for etcd.
constexpr std::chrono::seconds kActionTimeout{15};

std::string state_in_words(const Json& command) {
  std::string state = command.at("state");
  if (const std::string note = command.at("note"); !note.empty()) state = note;
  if (!command.at("awaits").empty()) state += ", awaits " + cli::format_names(command["awaits"]);
  if (!command.at("approved_by").empty())
    state += ", approved by " + cli::format_names(command["approved_by"]);
  return state;
}

ExitCode list_commands(bool json) {
  const auto reply = cli::ask({method::kCommands});
  if (!reply) return reply.error();
  if (json) {
    cli::say_json(*reply);
    return ExitCode::kYes;
  }
  winsize size{};
  const bool has_width = ioctl(STDOUT_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col > 0;
  for (const Json& command : reply->at("commands")) {
    cli::say(cli::command_name(command) + ": " + state_in_words(command));
    std::vector<std::string> lines = cli::command_details(command);
    if (command.contains("recording"))
      lines.push_back("recorded in " + command.value("recording", ""));
    for (const std::string& row : cli::wrap_indented(lines, has_width ? size.ws_col : UINT32_MAX))
      cli::say(row);
  }
  if (reply->at("commands").empty()) cli::say("no privileged commands");
  return ExitCode::kYes;
}

struct ActionOptions {
  std::string id;
  std::string reason;
  bool json = false;
};

ExitCode act_on_command(const std::string& action, const ActionOptions& options) {
  int64_t id = 0;
  const char* end = options.id.data() + options.id.size();
  if (std::from_chars(options.id.data(), end, id).ptr != end || id <= 0) {
    return fail(ExitCode::kBadInput,
                "'" + options.id + "' is not a command's id.\nTo list them: rbacctl commands");
  }
  const auto reply = cli::ask(
      {method::kActOnCommand, {{"id", id}, {"action", action}, {"reason", options.reason}}},
      kActionTimeout);
  if (!reply) return reply.error();
  options.json ? cli::say_json(*reply) : cli::say(reply->at("message"));
  return ExitCode::kYes;
}

void add_action(Command& root, const std::string& action, const std::string& help) {
  static ActionOptions options;
  root.subcommand(action, help)
      .argument("ID", options.id, "As rbacctl commands shows it")
      .option("--reason", "TEXT", options.reason, "Why, for the audit trail and the command's user")
      .flag("--json", options.json, "Print JSON")
      .action([action] { return act_on_command(action, options); });
}

}  // namespace

void add_commands(Command& root) {
  static bool json = false;
  root.subcommand("commands", "List your privileged commands and your partners' (root: all)")
      .flag("--json", json, "Print JSON")
      .action([] { return list_commands(json); });
}

void add_approve(Command& root) {
  add_action(root, "approve", "Let a partner's pending command run");
}

void add_deny(Command& root) {
  add_action(root, "deny", "Refuse a pending command (a partner, or root)");
}

void add_pause(Command& root) {
  add_action(root, "pause", "Freeze a running command (a partner, or root)");
}

void add_resume(Command& root) {
  add_action(root, "resume", "Let a paused command go on (a partner, or root)");
}

void add_end(Command& root) {
  add_action(root, "end", "End a command and all that it started (a partner, or root)");
}

}  // namespace rbac::ctl
