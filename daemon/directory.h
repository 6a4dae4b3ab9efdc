#pragma once

#include <functional>
#include <variant>

#include "common/os/nss.h"
#include "daemon/io/background.h"
#include "daemon/sessions/tracker.h"

namespace rbac::daemon {

struct Member {
  Account account;
  Standing standing;
};

// Asks NSS who a user is now, without holding up the loop or other users.
class Directory {
 public:
  using Key = std::variant<std::string, uid_t>;
  // The standing is under the policy in force when this is called.
  using Callback = std::function<void(Result<Member>)>;

  Directory(Background& background, const Tracker& tracker)
      : background_(background), tracker_(tracker) {}

  void look_up(const Key& user, const Callback& done);

 private:
  Background& background_;
  const Tracker& tracker_;
};

}  // namespace rbac::daemon
