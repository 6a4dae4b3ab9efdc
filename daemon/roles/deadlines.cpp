#include "daemon/roles/deadlines.h"

#include <algorithm>
#include <ctime>

#include "daemon/base/clock.h"

namespace rbac::daemon {
namespace {

// How soon a step of the wall clock, or a new time zone, closes a role's hours with no call made.
constexpr std::chrono::seconds kWallClockPoll{1};

}  // namespace

Deadlines::Deadlines(EventLoop& loop, LiveRoles& live_roles)
    : live_roles_(live_roles), timer_(loop.timer([this] {
        tzset();
        catch_up();
        set_timer();
      })) {
  live_roles.listen([this](const Event& /*event*/) { set_timer(); });
}

void Deadlines::catch_up() {
  for (const auto& other : others_) other();
  const Due due = live_roles_.activations_to_change().take_due(now());
  if (due.has_amended) live_roles_.publish({}, due.changes);
  for (const Request request : due.ending_soon) {
    live_roles_.publish(
        {Event::Kind::kEndingSoon, live_roles_.sessions().find(request.session), {request.role}});
  }
  std::map<Request, Ending> endings;
  for (const Request request : due.expired) {
    const RequestTerm& term = live_roles_.activations().term(request);
    const bool by_duration = term.ends() == term.expires();
    endings[request] = {Cause::kExpiry, by_duration
                                            ? "it expired after " + format_duration(*term.limit)
                                            : "it expired at the end of its allowed hours"};
  }
  for (const Request request : due.timed_out) {
    endings[request] = {Cause::kWaitTimeout,
                        "it timed out after waiting " +
                            format_duration(live_roles_.policy().settings().wait_timeout)};
  }
  live_roles_.drop(endings);
}

void Deadlines::set_timer() {
  const Activations& activations = live_roles_.activations();
  const auto due = activations.next_due();
  if (!due) return timer_.disarm();
  const Uptime left = *due - uptime();
  timer_.fire_in(activations.follows_wall_clock() ? std::min<Uptime>(left, kWallClockPoll) : left);
}

}  // namespace rbac::daemon
