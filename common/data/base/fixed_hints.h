#pragma once

// The suggested commands that need no policy, which the PAM module does not link.

#include <string>

namespace rbac::hint {

// For a reader in no session, who has named no role.
inline std::string open_session() {
  return "rbac-activate '<role>' --shell";
}

inline constexpr const char* kListRoles = "rbac-activate --list";

}  // namespace rbac::hint
