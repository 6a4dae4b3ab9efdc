#include "cli/rbac_activate/activate.h"

#include <sys/prctl.h>

#include <algorithm>
#include <cstdio>
#include <set>

#include "cli/ask.h"
#include "cli/rbac_activate/attend.h"
#include "cli/rbac_activate/prompt.h"
#include "common/data/base/text.h"
#include "common/data/policy/hints.h"
#include "common/io/os/wipe.h"

namespace rbac::activate {
namespace {

using Names = std::vector<std::string>;

// Longer than the daemon lets a PAM stack run: a second factor may wait for a phone.
constexpr std::chrono::minutes kPamStackTimeout{6};
constexpr int kReconnectPauseMilliseconds = 200;
constexpr int kReconnectTries = 150;
constexpr int kMostTimesAsked = 10;  // a partner who keeps changing her terms

// During an upgrade, the daemon that still runs may be older than this program.
bool is_unknown_to_daemon(const Result<Reply>& reply, const char* parameter) {
  return reply && reply->error == error::kInvalidParameter &&
         reply->parameters.value("parameter", "") == parameter;
}

Result<Json> answer_to(const Json& prompt, const Activation& activation,
                       const Interrupts& interrupts) {
  const std::string style = prompt.at("style");
  const std::string text = prompt.at("text");
  if (style != "secret" && style != "visible") {
    for (const auto& line : split(text, '\n'))
      std::fprintf(stderr, "%s\n", printable(line).c_str());
    return Json::object();
  }
  const bool secret = style == "secret";
  const auto answer = ask_user(
      {secret ? activation.prompt.value_or(text) : text, secret, activation.password_on_stdin},
      interrupts);
  if (!answer) return answer.error();
  // A password need not be UTF-8, which a JSON string must be.
  if (printable(*answer) == *answer) return Json{{"text", *answer}};
  return Json{{"bytes", std::vector<uint8_t>(answer->begin(), answer->end())}};
}

// Sends one Activate and carries the PAM conversation to its end. Returns the last reply.
Result<Reply, ExitCode> converse(const Activation& activation, Json parameters,
                                 const Interrupts& interrupts) {
  auto client = Client::connect(within(cli::kCallTimeout));
  if (!client) return fail(ExitCode::kUnreachable, client.error().message);
  client->interrupt_on(interrupts.fd());
  // During the conversation a hung daemon looks like a slow PAM module, so ping it first.
  auto reply = client->call({method::kGetInfo}, within(cli::kCallTimeout));
  MethodCall call{method::kActivate, std::move(parameters)};
  while (reply && reply->error.empty() && !reply->parameters.contains("progress")) {
    if (reply->parameters.contains("prompt")) {
      auto answer = answer_to(reply->parameters["prompt"], activation, interrupts);
      if (!answer)
        return interrupts.received() ? ExitCode::kNo : fail(ExitCode::kNo, answer.error().message);
      call = {method::kAnswer, std::move(*answer)};
    }
    reply = client->call(std::exchange(call, {}), within(kPamStackTimeout));
  }
  if (!reply)
    return interrupts.received() ? ExitCode::kNo
                                 : fail(ExitCode::kUnreachable, reply.error().message);
  // Retrying without -k could skip the prompt, and leave a piped password for the command to read.
  for (const auto& [parameter, option] :
       {std::pair("ignore_cached_password", "-k"), {"with", "--with"}, {"attend", "--attend"}}) {
    if (is_unknown_to_daemon(reply, parameter)) {
      return fail(ExitCode::kNo, std::string("the rbacd that is running is too old for ") + option +
                                     "; an administrator must restart it");
    }
  }
  return std::move(*reply);
}

Json parameters_of(const Activation& activation) {
  Json parameters{{"roles", activation.roles},
                  {"never_prompt", activation.never_prompt},
                  {"for_process", activation.for_this_process}};
  if (activation.duration) parameters["duration"] = activation.duration->count();
  if (!activation.reason.empty()) parameters["reason"] = activation.reason;
  if (activation.ignore_cached_password) parameters["ignore_cached_password"] = true;
  if (!activation.with.empty()) parameters["with"] = activation.with;
  return parameters;
}

// Asks again for as long as the daemon has something to show first. Returns the Progress, and opens
// `terminal` if this process is to attend.
cli::Answer request(const Activation& activation, Fd& terminal, const Interrupts& interrupts) {
  Json parameters = parameters_of(activation);
  bool attends = activation.attend;
  for (int asked = 0; asked < kMostTimesAsked; ++asked) {
    if (attends && !terminal) {
      auto opened = open_for_attending();
      if (!opened) return fail(ExitCode::kNo, opened.error().message);
      terminal = std::move(*opened);
      parameters["attend"] = true;
    }
    auto reply = converse(activation, parameters, interrupts);
    if (!reply) return reply.error();
    if (reply->error == error::kConsentNeeded) {
      if (parameters.contains("seen"))
        complain("that has changed since it was shown, so you have agreed to nothing yet");
      complain(reply->message());
      parameters["seen"] = reply->parameters.at("seen");
    } else if (reply->parameters.value("attend", false) && !attends && !activation.no_wait) {
      attends = true;
    } else {
      auto last = cli::unwrap(std::move(*reply));
      return last ? cli::Answer(last->at("progress")) : last;
    }
  }
  return fail(ExitCode::kNo, "what you would agree to keeps changing; try again later");
}

// Follows the request, through a restart of the daemon too, until none of its roles waits.
cli::Answer await(const Activation& activation, Json progress, const Interrupts& interrupts) {
  Result<Reply> reply = Error{};
  for (int tries = 0; tries < kReconnectTries; ++tries) {
    auto client = Client::connect(within(cli::kCallTimeout));
    if (client) client->interrupt_on(interrupts.fd());
    reply = client ? client->call({method::kAwait, {{"roles", activation.roles}}, /*more=*/true},
                                  kNever)
                   : client.error();
    for (; reply && reply->error.empty(); reply = client->next_reply(kNever)) {
      tries = 0;
      Json& latest = reply->parameters.at("progress");
      if (!reply->continues) return latest;
      if (latest.at("message") != progress.at("message")) complain(latest["message"]);
      if (const std::string responses = latest.value("responses", "");
          !responses.empty() && responses != progress.value("responses", ""))
        complain(responses);
      progress = latest;
    }
    if (reply) break;
    if (tries == 0 && !interrupts.received())
      complain("lost the connection to rbacd; reconnecting");
    if (interrupts.received(kReconnectPauseMilliseconds)) return ExitCode::kNo;
  }
  return cli::unwrap(std::move(reply));
}

// Takes back this process's request, and no other.
void withdraw(const Activation& activation, const Json& first_progress) {
  auto reply = call_daemon({method::kDrop, {{"roles", activation.roles}, {"withdraw", true}}},
                           within(cli::kCallTimeout));
  if (is_unknown_to_daemon(reply, "withdraw")) {
    // An older daemon cannot withdraw. Drop the roles that this request added or left waiting, and
    // keep those that were active before it.
    auto roles = first_progress.at("added").get<std::set<std::string>>();
    roles.merge(first_progress.at("waiting").get<std::set<std::string>>());
    reply = call_daemon({method::kDrop, {{"roles", roles}}}, within(cli::kCallTimeout));
  }
  // The names belong to the whole request, and their consent must not stay behind.
  if (reply && first_progress.contains("renamed"))
    reply =
        call_daemon({method::kDrop, {{"roles", first_progress["renamed"]}, {"withdraw", false}}},
                    within(cli::kCallTimeout));
  if (cli::unwrap(std::move(reply))) complain("request withdrawn");
}

ExitCode report(const Activation& activation, const Json& progress) {
  const Names active = progress.at("active");
  Names ended = activation.roles;
  std::erase_if(ended, [&](const auto& role) { return std::ranges::count(active, role) != 0; });
  if (!ended.empty()) {
    return fail(ExitCode::kNo,
                "the request for " + prose_list(ended) +
                    " ended before it became active.\nTo see why: " + hint::why(ended.front()));
  }
  // With a command, standard output is the command's.
  const std::string message = progress.at("message");
  activation.for_this_process ? complain(message) : cli::say(message);
  return ExitCode::kYes;
}

}  // namespace

ExitCode activate(const Activation& activation) {
  prctl(PR_SET_DUMPABLE, 0);  // no core file or debugger gets the password
  const Interrupts interrupts;
  Fd terminal;
  const auto first = request(activation, terminal, interrupts);
  wipe_stack();
  if (!first) return first.error();
  if (terminal) return attend(activation, std::move(terminal), interrupts);
  if (first->at("waiting").empty()) return report(activation, *first);

  complain(first->at("message"));
  if (activation.no_wait) {
    if (activation.for_this_process) return fail(ExitCode::kNotYet, "the command was not run");
    return fail(ExitCode::kNotYet, "the request is still waiting. To withdraw it: " +
                                       hint::drop(first->at("waiting").get<Names>()));
  }
  complain("waiting; Ctrl-C withdraws the request");
  const auto last = await(activation, *first, interrupts);
  if (last) return report(activation, *last);
  if (interrupts.received()) withdraw(activation, *first);
  return last.error();
}

}  // namespace rbac::activate
