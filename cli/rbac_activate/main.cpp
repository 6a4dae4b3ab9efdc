#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstdlib>
#include <span>

#include "cli/ask.h"
#include "cli/rbac_activate/activate.h"
#include "cli/rbac_activate/prompt.h"
#include "cli/table.h"
#include "common/data/base/text.h"
#include "common/data/policy/hints.h"
#include "common/io/nss/name_service.h"
#include "common/logic/terms/objections.h"

namespace rbac::activate {
namespace {

// Short, because shell prompts and tab completion wait for --names.
constexpr std::chrono::milliseconds kNamesTimeout{300};
// For calls that may wait for etcd.
constexpr std::chrono::seconds kFleetTimeout{15};

struct Options {
  Activation activation;
  std::string duration;
  std::string prompt;
  bool empty_prompt = false;
  std::string names;  // active, waiting or available
  std::string with;
  std::string decline;
  bool drop = false;
  bool all_logins = false;
  bool list = false;
  bool json = false;
  bool shell = false;
  char** command = nullptr;  // what follows "--"
};

Result<> check_usage(const Options& options) {
  const Activation& activation = options.activation;
  const bool has_options_but_reason =
      activation.attend || !options.with.empty() || activation.no_wait || activation.never_prompt ||
      activation.password_on_stdin || activation.ignore_cached_password ||
      !options.prompt.empty() || options.shell || options.command != nullptr ||
      !options.duration.empty();
  const bool has_request_options = has_options_but_reason || !activation.reason.empty();
  if (options.all_logins && !options.drop) return Error{"--all-logins goes only with --drop"};
  if (!options.decline.empty()) {
    if (has_options_but_reason || options.drop || options.list || options.json ||
        !options.names.empty() || !activation.roles.empty())
      return Error{"--decline goes only with --reason"};
    return check_reason_text(activation.reason);
  }
  if (activation.attend && (activation.no_wait || options.shell || options.command != nullptr))
    return Error{
        "--attend stays in the foreground, so it cannot go with --no-wait, --shell or a command"};
  if (options.list && (options.drop || has_request_options || !activation.roles.empty())) {
    return Error{"--list goes only with --json or --names"};
  }
  if (!options.names.empty()) {
    if (!options.list || options.json) return Error{"--names goes only with --list"};
    if (options.names != "active" && options.names != "waiting" && options.names != "available") {
      return Error{"--names takes active, waiting or available"};
    }
  }
  if (options.drop && has_request_options) return Error{"--drop takes only roles and --all-logins"};
  if (options.json && !options.list) return Error{"--json goes with --list"};
  if (!options.list && !options.drop && activation.roles.empty()) {
    return Error{std::string("name a role to activate.\nTo see yours: ") + hint::kListRoles};
  }
  if (activation.never_prompt && activation.password_on_stdin)
    return Error{"use -n or -S, not both"};
  if (options.shell && options.command != nullptr)
    return Error{"use --shell or a command, not both"};
  if (options.command != nullptr && *options.command == nullptr)
    return Error{"no command after --"};
  return check_reason_text(activation.reason);
}

Result<> read_duration(Options& options) {
  if (options.duration.empty()) return {};
  const auto duration = parse_duration(options.duration);
  if (!duration) return Error{"--for: " + duration.error().message};
  if (*duration == Seconds(0)) return Error{"--for: it must be at least 1s"};
  options.activation.duration = *duration;
  return {};
}

Result<> read_names(Options& options) {
  if (options.with.empty()) return {};
  auto names = parse_names(options.with);
  if (!names) return names.error();
  options.activation.with = std::move(*names);
  return {};
}

// Scripts pass -p '' as they do to sudo, but the parser takes no empty value.
bool fill_in_empty_prompt(std::span<char*> words) {
  static std::string filler = " ";
  bool found = false;
  for (size_t i = 2; i < words.size(); ++i) {
    const std::string_view option = words[i - 1];
    const bool is_prompt =
        option == "--prompt" || (option.starts_with('-') && option.ends_with('p') &&
                                 option.find_first_not_of("nSk", 1) == option.size() - 1);
    if (!is_prompt || *words[i] != '\0') continue;
    words[i] = filler.data();
    found = true;
  }
  return found;
}

ExitCode list_names(const std::string& state) {
  const auto roles = cli::ask({method::kList}, kNamesTimeout);
  if (!roles) return roles.error();
  for (const Json& name : roles->at(state)) cli::say(name);
  return ExitCode::kYes;
}

ExitCode list_roles(bool json) {
  const auto roles = cli::ask({method::kList});
  if (!roles) return roles.error();
  if (json) {
    cli::say_json(*roles);
    return ExitCode::kYes;
  }
  cli::print_table({{"active", cli::format_active_roles(roles->at("requests"))},
                    {"waiting", cli::format_names(roles->at("waiting"))},
                    {"available", cli::format_names(roles->at("available"))}},
                   cli::Headings::kFirstColumn);
  if (const std::string message = roles->at("message"); !message.empty()) cli::say("\n" + message);
  cli::say_partner_calls(roles->at("partner_wanted"));
  return ExitCode::kYes;
}

ExitCode decline(const std::string& user, const std::string& reason) {
  const auto reply =
      cli::ask({method::kDecline, {{"user", user}, {"reason", reason}}}, kFleetTimeout);
  if (!reply) return reply.error();
  cli::say(reply->value("user", user) + " is told that you will not come");
  return ExitCode::kYes;
}

ExitCode drop_roles(const std::vector<std::string>& roles, bool all_logins) {
  const auto reply = all_logins ? cli::ask({method::kDropAll, {{"roles", roles}}}, kFleetTimeout)
                                : cli::ask({method::kDrop, {{"roles", roles}}});
  if (!reply) return reply.error();
  const std::vector<std::string> dropped = reply->at("dropped");
  cli::say(dropped.empty() ? "nothing to drop" : "dropped " + prose_list(dropped));
  if (const std::string notes = reply->value("message", ""); !notes.empty()) complain(notes);
  return ExitCode::kYes;
}

std::string users_shell() {
  if (const char* chosen = std::getenv("SHELL"); chosen != nullptr && *chosen != '\0')
    return chosen;
  const auto account = find_account(getuid());
  return account && *account && !(*account)->shell.empty() ? (*account)->shell : "/bin/sh";
}

// The daemon ties the roles to this process, so after exec they end with the command, however it
// ends. Signals and the exit code need no forwarding.
[[noreturn]] void exec_command(char** command) {
  execvp(command[0], command);
  const int shell_exit_code = errno == ENOENT ? 127 : 126;
  complain(os_error(command[0]).message);
  std::exit(shell_exit_code);
}

ExitCode run(Options& options) {
  for (const auto& usage : {check_usage(options), read_duration(options), read_names(options)}) {
    if (!usage) return fail(ExitCode::kBadInput, usage.error().message);
  }
  if (!options.names.empty()) return list_names(options.names);
  if (options.list) return list_roles(options.json);
  if (options.drop) return drop_roles(options.activation.roles, options.all_logins);
  if (!options.decline.empty()) return decline(options.decline, options.activation.reason);
  if (!options.prompt.empty())
    options.activation.prompt = options.empty_prompt ? "" : expand_prompt(options.prompt);
  options.activation.for_this_process = options.shell || options.command != nullptr;
  const ExitCode code = activate(options.activation);
  if (code != ExitCode::kYes || !options.activation.for_this_process) return code;
  if (options.command != nullptr) exec_command(options.command);
  std::string shell = users_shell();
  std::array<char*, 2> command{shell.data(), nullptr};
  exec_command(command.data());
}

}  // namespace
}  // namespace rbac::activate

int main(int argc, char** argv) {
  rbac::activate::Options options;
  char** dashes = std::find(argv, argv + argc, std::string_view("--"));
  if (dashes != argv + argc) options.command = dashes + 1;
  options.empty_prompt = rbac::activate::fill_in_empty_prompt({argv, dashes});

  rbac::CommandLine command_line("rbac-activate", "Activate roles in this login.");
  command_line.root()
      .arguments("ROLE", options.activation.roles, "The roles to activate, or to drop")
      .flag("--no-wait", options.activation.no_wait,
            "If a role must wait, leave it waiting and exit 3")
      .option("--for", "TIME", options.duration, "End the roles after a time such as 30m or 1h30m")
      .option("--reason", "TEXT", options.activation.reason,
              "Say why, for partners and the audit trail")
      .option("--with", "USER,...", options.with,
              "Be a partner to these users alone, for what they ask now")
      .flag("--attend", options.activation.attend,
            "Stay in the foreground; the roles end when you leave")
      .flag("-n,--non-interactive", options.activation.never_prompt, "Fail rather than prompt")
      .flag("-S,--stdin", options.activation.password_on_stdin,
            "Read the password from standard input")
      .flag("-k,--reset-timestamp", options.activation.ignore_cached_password,
            "Ignore the cached password, and do not renew it")
      .option("-p,--prompt", "PROMPT", options.prompt, "Ask for the password with this prompt")
      .flag("--shell", options.shell, "Run a shell, and hold the roles until it ends")
      .flag("--drop", options.drop, "Drop the roles; all of them if none is named")
      .flag("--all-logins", options.all_logins, "With --drop, in all your logins, on every host")
      .option("--decline", "USER", options.decline, "Tell a user who waits that you will not come")
      .flag("--list", options.list, "List your active, waiting and available roles")
      .flag("--json", options.json, "With --list, print JSON")
      .option("--names", "STATE", options.names,
              "With --list, only the active, waiting or available roles, one a line")
      .footer(
          "Examples:\n"
          "  rbac-activate operator --for 30m   waits for partners, if the role needs any\n"
          "  rbac-activate operator -- COMMAND  holds the role only while COMMAND runs\n"
          "  rbac-activate witness --with alice shows what alice asks for, and joins her\n\n"
          "Exit codes: 0 active, 1 refused, 2 bad usage, 3 waiting, 4 rbacd is out of reach.\n"
          "More: man rbac-activate")
      .action([&] { return rbac::activate::run(options); });
  return command_line.run(static_cast<int>(dashes - argv), argv);
}
