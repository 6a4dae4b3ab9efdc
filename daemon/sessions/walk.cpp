#include "daemon/sessions/walk.h"

namespace rbac::daemon {
namespace {

constexpr size_t kSessionsPerTurn = 32;

// It owns itself until it has finished.
struct SessionWalk {
  EventLoop& loop;
  const Registry& sessions;
  std::function<void(std::span<const SessionId>)> visit;
  std::function<void()> done;
  SessionId next = 0;
  EventSource timer;

  void take_turn() {
    std::vector<SessionId> ids;
    for (auto at = sessions.all().lower_bound(next);
         at != sessions.all().end() && ids.size() < kSessionsPerTurn; ++at)
      ids.push_back(at->first);
    visit(ids);
    if (ids.size() < kSessionsPerTurn) {
      timer = {};
      return done();
    }
    next = ids.back() + 1;
    loop.fire_after_calls(timer);
  }
};

}  // namespace

void walk_sessions(EventLoop& loop, const Registry& sessions,
                   std::function<void(std::span<const SessionId>)> visit,
                   std::function<void()> done) {
  const auto walk =
      std::make_shared<SessionWalk>(SessionWalk{loop, sessions, std::move(visit), std::move(done)});
  walk->timer = loop.timer([walk] { walk->take_turn(); });
  walk->take_turn();
}

}  // namespace rbac::daemon
