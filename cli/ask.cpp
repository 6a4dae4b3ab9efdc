#include "cli/ask.h"

#include <cstdio>

#include "common/base/text.h"

namespace rbac::cli {

Answer unwrap(Result<Reply> reply) {
  if (!reply) return fail(ExitCode::kUnreachable, reply.error().message);
  if (reply->error.empty()) return std::move(reply->parameters);
  if (reply->error == error::kBusy) return fail(ExitCode::kUnreachable, reply->message());
  if (reply->error == error::kBadInput) return fail(ExitCode::kBadInput, reply->message());
  if (reply->error == error::kInvalidParameter) {
    return fail(ExitCode::kBadInput, "too long, too many or not valid: " +
                                         reply->parameters.value("parameter", "an argument"));
  }
  return fail(ExitCode::kNo, reply->message());
}

Answer ask(MethodCall call, std::chrono::milliseconds patience) {
  return unwrap(call_daemon(std::move(call), within(patience)));
}

void say(const std::string& text) {
  for (const auto& line : split(text, '\n')) std::puts(printable(line).c_str());
}

void say_json(const Json& value) {
  std::puts(to_text(value).c_str());
}

std::string listed(const Json& names) {
  return names.empty() ? "-" : join(names.get<std::vector<std::string>>(), ", ");
}

}  // namespace rbac::cli
