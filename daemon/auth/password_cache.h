#pragma once

#include <unordered_map>

#include "daemon/base/clock.h"
#include "daemon/roles/live_roles.h"

namespace rbac::daemon {

// When each session last authenticated. It holds no password, and using it does not prolong it.
class PasswordCache {
 public:
  explicit PasswordCache(Tracker& tracker) : tracker_(tracker) {
    tracker.listen([this](const Event& event) {
      if (event.kind == Event::Kind::kClose) forget(event.session->id);
    });
  }

  void remember(SessionId session) { authenticated_at_[session] = uptime(); }
  void forget(SessionId session) { authenticated_at_.erase(session); }

  bool is_fresh(SessionId session) const {
    const auto at = authenticated_at_.find(session);
    return at != authenticated_at_.end() &&
           uptime() - at->second < tracker_.policy().settings().password_cache;
  }

 private:
  const Tracker& tracker_;
  std::unordered_map<SessionId, Uptime> authenticated_at_;
};

}  // namespace rbac::daemon
