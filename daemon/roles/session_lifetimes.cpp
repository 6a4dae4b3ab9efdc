#include "daemon/roles/session_lifetimes.h"

namespace rbac::daemon {

Result<const Session*> SessionLifetimes::open(Session session) {
  session.id = live_roles_.last_session() + 1;
  if (const auto watched = watch_opener(session); !watched) return watched.error();
  return &live_roles_.open(std::move(session));
}

void SessionLifetimes::close(SessionId id) {
  live_roles_.close(id);
  openers_.erase(id);
}

Result<> SessionLifetimes::watch_opener(const Session& session) {
  auto watch = ExitWatch::start(loop_, session.opener, [this, id = session.id] { close(id); });
  if (!watch) return watch.error();
  openers_.emplace(session.id, std::move(*watch));
  return {};
}

}  // namespace rbac::daemon
