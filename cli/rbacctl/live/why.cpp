#include "cli/ask.h"
#include "cli/rbacctl/shared/subcommands.h"

namespace rbac::ctl {
namespace {

struct WhyOptions {
  std::string role;
  std::string session;
  bool json = false;
};

ExitCode explain_role(const WhyOptions& options) {
  Json parameters{{"role", options.role}};
  if (!options.session.empty()) {
    const auto session = cli::parse_session(options.session);
    if (!session) return session.error();
    parameters["session"] = *session;
  }
  const auto answer = cli::ask({method::kWhy, parameters});
  if (!answer) return answer.error();
  options.json ? cli::say_json(*answer) : cli::say(answer->at("message"));
  const Json& state = answer->at("state");
  return state == "active"    ? ExitCode::kYes
         : state == "waiting" ? ExitCode::kNotYet
                              : ExitCode::kNo;
}

}  // namespace

void add_why(Command& root) {
  static WhyOptions options;
  root.subcommand("why", "Explain a role's state: exit 0 if active, 3 if waiting, else 1")
      .argument("ROLE", options.role, "The role, in this login; for root, in all")
      .option("--session", "ID", options.session, "In this session instead")
      .flag("--json", options.json, "Print JSON")
      .action([] { return explain_role(options); });
}

}  // namespace rbac::ctl
