#include "cli/ask.h"

#include <charconv>
#include <cstdio>

#include "common/data/base/duration.h"
#include "common/data/base/text.h"

namespace rbac::cli {

Answer unwrap(Result<Reply> reply) {
  if (!reply) return fail(ExitCode::kUnreachable, reply.error().message);
  if (reply->error.empty()) return std::move(reply->parameters);
  if (reply->error == error::kBusy) return fail(ExitCode::kUnreachable, reply->message());
  if (reply->error == error::kBadInput) return fail(ExitCode::kBadInput, reply->message());
  if (reply->error == error::kMethodNotFound)
    return fail(ExitCode::kNo,
                "the rbacd that is running is too old for that; an administrator must restart it");
  if (reply->error == error::kInvalidParameter) {
    return fail(ExitCode::kBadInput, "invalid value for " +
                                         reply->parameters.value("parameter", "an argument") +
                                         ": it is too long, has too many items or is malformed");
  }
  return fail(ExitCode::kNo, reply->message());
}

Answer ask(MethodCall call, std::chrono::milliseconds timeout) {
  return unwrap(call_daemon(std::move(call), within(timeout)));
}

void say(const std::string& text) {
  for (const auto& line : split(text, '\n')) std::puts(printable(line).c_str());
}

void say_json(const Json& value) {
  std::puts(to_text(value).c_str());
}

std::string format_names(const Json& names) {
  return names.empty() ? "-" : join(names.get<std::vector<std::string>>(), ", ");
}

std::string format_active_roles(const Json& requests) {
  Json names = Json::array();
  for (const Json& request : requests) {
    if (request.at("state") != "active") continue;
    std::string name = request.at("role");
    if (const Json& left = request.at("expires_in"); !left.is_null()) {
      name += " (" + format_duration(Seconds(left.get<int64_t>())) + " left)";
    }
    names.push_back(name);
  }
  return format_names(names);
}

void say_partner_calls(const Json& calls) {
  for (const Json& call : calls) say("\n" + call.at("message").get<std::string>());
}

Result<uint64_t, ExitCode> parse_session(const std::string& text) {
  uint64_t id = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), id);
  if (error == std::errc() && end == text.data() + text.size() && id != 0) return id;
  return fail(
      ExitCode::kBadInput,
      "invalid session '" + text + "'; give a number from the SESSION column of rbacctl status");
}

}  // namespace rbac::cli
