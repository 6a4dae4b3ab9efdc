// The last check before a command runs, after any password: the daemon judges its roles again, and
// may have it wait for a partner's yes.

#include <sys/auxv.h>
#include <sys/stat.h>
#include <unistd.h>

#include <tuple>

#include "common/data/base/base64.h"
#include "common/io/os/sudo_conf.h"
#include "common/io/protocol/client.h"
#include "common/io/protocol/output_file.h"
#include "sudo_plugin/this_run.h"
#include "sudo_plugin/wait_signals.h"

namespace rbac::sudo {
namespace {

struct Invocation {
  List settings = nullptr;
  List user_info = nullptr;
  List typed = nullptr;
  int options_end = 0;
} invocation;
std::set<std::string> first_environment;

std::string with_nuls(std::span<const std::string> words) {
  std::string block;
  for (const std::string& word : words) block += word + '\0';
  return block;
}

// For a command inside another, the variables that have been set on the way stand in for them.
std::vector<std::string> options_of(List environment) {
  std::vector<std::string> variables = words_of(environment);
  if (!this_run.has_started) {
    first_environment = {variables.begin(), variables.end()};
    return {invocation.typed + 1, invocation.typed + std::max(invocation.options_end, 1)};
  }
  const std::set<std::string> kept_by_shells{"OLDPWD", "PWD", "SHLVL", "_"};
  std::erase_if(variables, [&](const std::string& variable) {
    return first_environment.contains(variable) ||
           kept_by_shells.contains(variable.substr(0, variable.find('=')));
  });
  return variables;
}

Json describe_command(List command_info, List run_arguments, List environment) {
  std::vector<std::string> arguments = words_of(run_arguments);
  if (!arguments.empty()) arguments.erase(arguments.begin());
  std::string run_as = value_in(command_info, "runas_user");
  if (const std::string group = value_in(command_info, "runas_group"); !group.empty())
    run_as += ":" + group;
  std::string folder = value_in(command_info, "cwd");
  if (folder.empty()) folder = value_in(command_info, "runcwd");
  if (folder.empty()) folder = value_in(invocation.user_info, "cwd");
  std::string path = value_in(command_info, "command");
  if (!path.starts_with('/') && folder.starts_with('/'))
    path = (folder == "/" ? "/" : folder + "/") + path.substr(path.starts_with("./") ? 2 : 0);
  if (const std::string root = value_in(command_info, "chroot"); !root.empty())
    folder += " under the root " + root;

  Json question{{"roles", this_run.matched_roles},
                {"is_edit", value_in(command_info, "sudoedit") == "true"},
                {"intercepted", this_run.has_started},
                {"never_prompt", value_in(invocation.settings, "noninteractive") == "true"}};
  size_t room = kLargestCommandBytes;
  const auto put = [&](const char* name, const std::string& bytes) {
    if (bytes.size() > room) question["is_cut"] = true;
    question[name] = to_base64(bytes.substr(0, room));
    room -= std::min(room, bytes.size());
  };
  put("path", path);
  put("run_as", run_as);
  put("folder", folder);
  put("options", with_nuls(options_of(environment)));
  put("arguments", with_nuls(arguments));
  return question;
}

auto version_of_file(const std::string& path) {
  struct stat status {};
  stat(path.c_str(), &status);
  return std::tuple(status.st_dev, status.st_ino, status.st_size, status.st_ctim.tv_sec,
                    status.st_ctim.tv_nsec);
}

bool rests_on_a_role() {
  if (!this_run.matched_roles.empty() || this_run.is_supervised) return true;
  const auto self = Process::find(getpid());
  const auto lineage = self ? self->lineage() : std::nullopt;
  struct stat status {};  // not access(), which goes by the caller's real uid
  return lineage && stat(output_path(lineage->id).c_str(), &status) == 0;
}

// With the daemon down, a rule that needs no role works as ever.
Result<Json> decide_without_daemon(const Result<Reply>& reply) {
  const std::string cause = reply ? reply->message() : reply.error().message;
  // A user can make the daemon too busy for her, which must not free her of supervision.
  const bool is_busy = reply && reply->error == error::kBusy && getauxval(AT_UID) != 0;
  if (is_busy || rests_on_a_role()) return Error{"the command was not run: " + cause};
  return Json{{"allowed", true}, {"message", ""}};
}

Result<Json> decision_in(const Result<Reply>& reply) {
  if (reply && reply->error.empty()) return reply->parameters.at("decision");
  return Error{"the command was not run: " + (reply ? reply->message() : reply.error().message)};
}

Result<Json> await_approval(Client& client, Result<Reply> reply, const std::string& program) {
  const auto program_before = version_of_file(program);
  const WaitSignals signals(this_run.has_started);
  client.interrupt_on(signals.fd());
  // The daemon keeps the time limit.
  for (; reply && reply->continues; reply = client.next_reply(kNever))
    this_run.tell(reply->parameters.at("message"), kErrorMessage | kPreferTerminal);
  if (signals.has_arrived()) return Error{"the command is withdrawn"};
  auto decision = decision_in(reply);
  if (!decision || !decision->contains("approved")) return decision;
  if (version_of_file(program) != program_before)
    return Error{"the command was not run: " + program + " changed while it awaited approval"};
  // This process may have been stopped since the answer came.
  return decision_in(client.call({method::kStartCommand, {{"id", decision->at("approved")}}},
                                 within(kGateTimeout)));
}

Result<Json> get_decision(List command_info, List arguments, List environment) {
  const Deadline deadline = within(kGateTimeout);
  auto client = Client::connect(deadline);
  if (!client) return decide_without_daemon(client.error());
  auto reply = client->call({method::kCheckCommand,
                             describe_command(command_info, arguments, environment), /*more=*/true},
                            deadline);
  if (!reply || !reply->error.empty()) return decide_without_daemon(reply);
  if (!reply->continues) return decision_in(reply);
  return await_approval(*client, std::move(reply), value_in(command_info, "command"));
}

int open_approval(unsigned /*version*/, void* /*conversation*/, Printf print, List settings,
                  List user_info, int options_end, List typed, List /*environment*/,
                  List /*options*/, const char** /*error*/) noexcept {
  this_run.print = print;
  invocation = {settings, user_info, typed, options_end};
  return 1;  // 0 would turn the plugin off
}

int check_approval(List command_info, List arguments, List environment, const char** error) noexcept
    try {
  const auto decision = get_decision(command_info, arguments, environment);
  this_run.matched_roles.clear();
  const std::string message = decision ? decision->value("message", "") : decision.error().message;
  if (!decision || decision->at("allowed") != true) {
    this_run.tell(message);
    *error = "denied by rbacd";
    return 0;
  }
  if (!message.empty()) this_run.tell(message, kErrorMessage | kPreferTerminal);
  if (std::exchange(this_run.has_started, true)) return 1;
  this_run.is_supervised = decision->value("supervised", false);
  this_run.observed = decision->value("observed", false);
  this_run.output_file = decision->value("output_file", "");
  this_run.recording = decision->value("recording", "");
  return 1;
} catch (...) {
  *error = "rbacd's plugin failed";
  return -1;
}

// For sudo -V, by which rbacctl checks its set-up.
int show_approval(int /*verbose*/) noexcept {
  this_run.print(kInfoMessage, "%s\n", kApprovalPluginTitle);
  return 1;
}

}  // namespace
}  // namespace rbac::sudo

extern "C" {
[[gnu::visibility("default")]] rbac::sudo::ApprovalPlugin rbac_approval{
    .open = rbac::sudo::open_approval,
    .check = rbac::sudo::check_approval,
    .show_version = rbac::sudo::show_approval};
}
