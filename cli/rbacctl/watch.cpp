#include <cstdio>

#include "cli/ask.h"
#include "cli/rbacctl/commands.h"

namespace rbac::ctl {
namespace {

ExitCode watch(bool json) {
  auto client = Client::connect(within(cli::kPatience));
  if (!client) return fail(ExitCode::kUnreachable, client.error().message);
  auto reply =
      cli::unwrap(client->call({.method = method::kWatch, .more = true}, within(cli::kPatience)));
  for (; reply; reply = cli::unwrap(client->next_reply(kNever))) {
    const auto event = reply->find("event");
    if (event == reply->end()) continue;
    json ? cli::say_json(*event)
         : cli::say(event->value("time", "") + " " + event->value("event", "") + ": " +
                    event->value("message", ""));
    if (std::fflush(stdout) != 0) return ExitCode::kNo;
  }
  return reply.error();
}

}  // namespace

void add_watch(Command& root) {
  static bool json = false;
  root.subcommand("watch", "Stream events: all for root, otherwise those that concern you")
      .flag("--json", json, "Print one JSON object a line")
      .action([] { return watch(json); });
}

}  // namespace rbac::ctl
