#include "cli/ask.h"
#include "cli/rbacctl/shared/subcommands.h"

namespace rbac::ctl {
namespace {

struct AccessOptions {
  std::string operation;
  std::string object;
  bool json = false;
};

ExitCode check_access(const AccessOptions& options) {
  // A permission splits at its first colon, so "a:b" on "c" must not pass as "a" on "b:c".
  if (options.operation.find(':') != std::string::npos) {
    return fail(ExitCode::kBadInput,
                "the operation must not contain a colon. Usage: rbacctl access OPERATION OBJECT");
  }
  const auto decision =
      cli::ask({method::kAccess, {{"permission", options.operation + ":" + options.object}}});
  if (!decision) return decision.error();
  const bool allowed = decision->at("allowed");
  if (options.json) {
    cli::say_json(*decision);
  } else if (!allowed) {
    complain(decision->at("message"));
  }
  return allowed ? ExitCode::kYes : ExitCode::kNo;
}

}  // namespace

void add_access(Command& root) {
  static AccessOptions options;
  root.subcommand("access", "Exit 0 if this login's active roles have a permission, else 1")
      .argument("OPERATION", options.operation, "Such as write")
      .argument("OBJECT", options.object, "Such as ledger")
      .flag("--json", options.json, "Print JSON")
      .action([] { return check_access(options); });
}

}  // namespace rbac::ctl
