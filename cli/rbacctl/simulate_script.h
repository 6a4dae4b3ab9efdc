#pragma once

// The scripts that `rbacctl simulate` runs.

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "common/base/result.h"

namespace rbac::ctl {

struct ScriptEvent {
  enum class Verb : uint8_t { kOpen, kActivate, kDrop, kClose } verb = Verb::kOpen;
  size_t line = 0;
  std::string text;                // the line's words, quoted as need be
  size_t session = 0;              // index into Script::sessions
  std::vector<std::string> roles;  // kActivate, kDrop
};

struct Script {
  struct Session {
    std::string name;
    std::string user;
  };
  std::vector<Session> sessions;  // one for each `open`, in order
  std::vector<ScriptEvent> events;
};

// Pure. Every event names a session that is open at that point. An error is "name:line: cause".
Result<Script> parse_script(std::string_view name, std::string_view bytes);

}  // namespace rbac::ctl
