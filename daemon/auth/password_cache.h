#pragma once

#include <unordered_map>

#include "daemon/base/clock.h"
#include "daemon/roles/live_roles.h"

namespace rbac::daemon {

// When each session last authenticated. It holds no password, and using it does not prolong it.
class PasswordCache {
 public:
  explicit PasswordCache(LiveRoles& live_roles) : live_roles_(live_roles) {
    live_roles.listen([this](const Event& event) {
      if (event.kind == Event::Kind::kClose) forget(event.session->id);
    });
  }

  void remember(SessionId session) { authenticated_at_[session] = uptime(); }
  void forget(SessionId session) { authenticated_at_.erase(session); }

  bool is_fresh(SessionId session) const {
    const auto at = authenticated_at_.find(session);
    return at != authenticated_at_.end() &&
           uptime() - at->second < live_roles_.policy().settings().password_cache;
  }

 private:
  const LiveRoles& live_roles_;
  std::unordered_map<SessionId, Uptime> authenticated_at_;
};

}  // namespace rbac::daemon
