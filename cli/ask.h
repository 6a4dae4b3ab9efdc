#pragma once

// What both commands do with the daemon's replies.

#include <string>

#include "common/io/cmdline/command_line.h"
#include "common/io/protocol/client.h"

namespace rbac::cli {

inline constexpr std::chrono::seconds kPatience{5};

// The parameters of a successful reply. Any failure has been reported.
using Answer = Result<Json, ExitCode>;
Answer unwrap(Result<Reply> reply);
Answer ask(MethodCall call, std::chrono::milliseconds patience = kPatience);

// On standard output, made printable line by line.
void say(const std::string& text);
void say_json(const Json& value);

// A JSON list of names as "a, b", or "-" if it is empty.
std::string listed(const Json& names);
// The active ones of a list of Request, likewise: "a (30m left), b".
std::string listed_with_time(const Json& requests);
void say_partner_calls(const Json& calls);

// A session id, as typed.
Result<uint64_t, ExitCode> parse_session(const std::string& text);

}  // namespace rbac::cli
