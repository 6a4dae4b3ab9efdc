#include "daemon/waiters.h"

#include <algorithm>

#include "common/base/text.h"
#include "common/engine/explain.h"

namespace rbac::daemon {
namespace {

// Others' events change only the wording of a wait, which can lag.
constexpr std::chrono::milliseconds kWordingLag{250};

}  // namespace

std::string why_waiting(const Tracker& tracker, SessionId session, std::span<const RoleId> roles) {
  std::vector<std::string> lines;
  for (const RoleId role : roles) {
    if (tracker.engine().state({session, role}) != State::kWaiting) continue;
    for (const Shortfall& shortfall : tracker.engine().shortfalls({session, role})) {
      lines.push_back(explain(*tracker.policy(), role, shortfall));
    }
  }
  return join(lines, "\n");
}

Json progress_of(const Tracker& tracker, SessionId session, std::span<const std::string> roles) {
  const Policy& policy = *tracker.policy();
  SessionRoles now;
  if (tracker.sessions().find(session) != nullptr) now = tracker.engine().roles(session);
  const auto not_asked_for = [&](RoleId role) {
    return std::ranges::find(roles, policy.role(role).name) == roles.end();
  };
  std::erase_if(now.active, not_asked_for);
  std::erase_if(now.waiting, not_asked_for);
  return {{"active", policy.names(now.active)},
          {"waiting", policy.names(now.waiting)},
          {"message", why_waiting(tracker, session, now.waiting)}};
}

Waiters::Waiters(EventLoop& loop, Tracker& tracker)
    : tracker_(tracker),
      update_all_(loop.timer([this] { update(waiters_.begin(), waiters_.end()); })) {
  tracker.listen([this](std::span<const Change> changes) { on_changes(changes); });
}

void Waiters::add(ConnectionPtr client, SessionId session, std::vector<std::string> roles) {
  waiters_.emplace(session, Waiter{std::move(client), std::move(roles), {}});
  update(waiters_.lower_bound(session), waiters_.upper_bound(session));
}

void Waiters::on_changes(std::span<const Change> changes) {
  // After the event, not within it: a closing session is still listed but gone from the engine.
  const bool touches_a_waiter = std::ranges::any_of(
      changes, [&](const Change& change) { return waiters_.contains(change.request.session); });
  if (touches_a_waiter) {
    update_all_.fire_in({});
  } else if (!waiters_.empty() && !update_all_.is_armed()) {
    update_all_.fire_in(kWordingLag);
  }
}

void Waiters::update(Position first, Position last) {
  while (first != last) {
    Waiter& waiter = first->second;
    Json progress = progress_of(tracker_, first->first, waiter.roles);
    const bool settled = progress["waiting"].empty();
    if (settled) {
      waiter.client->reply({{"progress", std::move(progress)}});
    } else if (progress != waiter.last_told) {
      waiter.client->reply_and_continue({{"progress", progress}});
      waiter.last_told = std::move(progress);
    }
    first = settled || !waiter.client->is_open() ? waiters_.erase(first) : std::next(first);
  }
}

}  // namespace rbac::daemon
