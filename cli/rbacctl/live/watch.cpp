#include <algorithm>
#include <array>
#include <cstdio>
#include <ctime>
#include <thread>

#include "cli/ask.h"
#include "cli/rbacctl/shared/subcommands.h"

namespace rbac::ctl {
namespace {

// Under systemd each attempt starts a daemon that is down, and frequent ones would hit the unit's
// start limit.
constexpr std::chrono::milliseconds kFirstRetry{250};
constexpr std::chrono::milliseconds kSlowestRetry{4000};

bool print_event(const Json& event, bool json) {
  json ? cli::say_json(event)
       : cli::say(event.value("time", "") + " " + event.value("event", "") + ": " +
                  event.value("message", ""));
  return std::fflush(stdout) == 0 && std::ferror(stdout) == 0;
}

Json local_event(const char* name, const std::string& message) {
  constexpr int kWarning = 4;
  const std::time_t now = std::time(nullptr);
  std::tm parts{};
  std::array<char, 32> time{};
  std::strftime(time.data(), time.size(), "%FT%T.000Z", gmtime_r(&now, &parts));
  return {{"event", name}, {"time", time.data()}, {"priority", kWarning}, {"message", message}};
}

// Reconnects, and asks the daemon to replay its events so far, unless its version cannot.
Client reconnect() {
  Json parameters{{"replay", true}};
  for (auto pause = kFirstRetry;; pause = std::min(4 * pause, kSlowestRetry)) {
    std::this_thread::sleep_for(pause);
    auto client = Client::connect(within(cli::kCallTimeout));
    if (!client) continue;
    const auto reply =
        client->call({.method = method::kWatch, .parameters = parameters, .more = true},
                     within(cli::kCallTimeout));
    if (reply && reply->error.empty()) return std::move(*client);
    if (reply && reply->error == error::kInvalidParameter) parameters = Json::object();
  }
}

// Prints until the connection is lost. False if writing the output fails first.
bool print_events(Client& client, bool json) {
  for (auto reply = client.next_reply(kNever); reply && reply->error.empty();
       reply = client.next_reply(kNever)) {
    const auto event = reply->parameters.find("event");
    if (event != reply->parameters.end() && !print_event(*event, json)) return false;
  }
  return true;
}

ExitCode watch(bool json) {
  auto client = Client::connect(within(cli::kCallTimeout));
  if (!client) return fail(ExitCode::kUnreachable, client.error().message);
  const auto started = cli::unwrap(
      client->call({.method = method::kWatch, .more = true}, within(cli::kCallTimeout)));
  if (!started) return started.error();
  while (print_events(*client, json) &&
         print_event(local_event("missed",
                                 "lost the connection to rbacd, and may have missed some events; "
                                 "see the journal"),
                     json)) {
    *client = reconnect();
    if (!print_event(local_event("resumed", "reconnected to rbacd"), json)) break;
  }
  return ExitCode::kBadInput;  // the command line reports output that failed
}

}  // namespace

void add_watch(Command& root) {
  static bool json = false;
  root.subcommand("watch", "Stream events: all for root, otherwise those that concern you")
      .flag("--json", json, "Print one JSON object a line")
      .action([] { return watch(json); });
}

}  // namespace rbac::ctl
