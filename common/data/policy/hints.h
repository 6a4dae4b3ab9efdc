#pragma once

// The commands that messages tell a reader to type. Each is one line for a POSIX shell, so put it
// last on its line. Where only the reader can know a value, it is a placeholder: '<your reason>'.

#include <functional>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "common/data/base/fixed_hints.h"
#include "common/data/policy/policy.h"

namespace rbac::hint {

// What is known of the request to suggest, and of whoever would make it.
struct Context {
  std::string reason;  // left out if the roles' terms would refuse it
  std::optional<Seconds> duration;
  std::vector<RoleId> requested;                // in the login where it will be typed
  std::vector<RoleId> requested_elsewhere;      // in the user's other logins
  std::optional<std::vector<RoleId>> assigned;  // none: the reader may be anyone
  std::function<bool(RoleId)> is_barred;        // unavailable now, such as outside its hours
  std::vector<std::string> with;
  bool may_name = true;        // false: some host of the fleet does not know --with
  bool opens_session = false;  // the reader has no session yet
};

// The roles, and those that can be requested only together with them. None if the dynamic
// constraints or the context rule out every such request.
std::optional<std::vector<RoleId>> complete(const Policy& policy, std::span<const RoleId> roles,
                                            const Context& context = {});

// rbac-activate ROLE..., completed as above where that can be done, with a reason if one is needed.
std::string activate(const Policy& policy, std::span<const RoleId> roles,
                     const Context& context = {});
std::string activate(const Policy& policy, RoleId role, const Context& context = {});

// The request that waits for a partner.
struct Waiting {
  std::string user;
  std::string role;
  std::string reason;
  std::vector<std::string> others;  // who else the partner must accept
  bool others_are_all = true;       // false: the team needs someone whom no one can name yet
};

// As activate(), for a partner. If the partner needs a reason, it suggests that of the waiting
// user, or else one that names the waiting user.
std::string join(const Policy& policy, std::span<const RoleId> roles, const Waiting& waiting,
                 Context context = {});

// rbac-activate --drop ROLE..., for roles as they were requested. Without any, it drops all.
std::string drop(std::span<const std::string> roles);
std::string drop(std::string_view role);
// The same for those of `requested` that are the role itself or its seniors.
std::string drop_all_that_bring(const Policy& policy, RoleId role,
                                std::span<const RoleId> requested);

// rbac-activate ROLE --with NAMES, for a role that the reader has requested already.
std::string agree(std::string_view role, std::span<const std::string> names);
std::string decline(std::string_view user);

// rbacctl why ROLE
std::string why(std::string_view role, std::optional<uint64_t> session = std::nullopt);

}  // namespace rbac::hint
