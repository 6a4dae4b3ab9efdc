#include "daemon/notices/waiters.h"

#include <algorithm>

#include "daemon/roles/wording.h"

namespace rbac::daemon {
namespace {

// Events in other sessions change only the message of a wait, so that update can be delayed.
constexpr std::chrono::milliseconds kMessageUpdateDelay{250};

}  // namespace

Waiters::Waiters(EventLoop& loop, LiveRoles& live_roles)
    : live_roles_(live_roles),
      update_touched_(loop.timer([this] {
        for (const SessionId id : std::exchange(touched_, {})) update(waiters_.equal_range(id));
      })),
      update_all_(loop.timer([this] {
        update({waiters_.begin(), waiters_.end()});
      })) {
  live_roles.listen([this](const Event& event) { on_event(event); });
}

void Waiters::add(ConnectionPtr client, SessionId session, std::vector<std::string> roles) {
  std::erase_if(waiters_, [](const auto& entry) { return !entry.second.client->is_open(); });
  waiters_.emplace(session, Waiter{std::move(client), std::move(roles), {}});
  update(waiters_.equal_range(session));
}

bool Waiters::awaits(SessionId session, const std::string& role) const {
  const auto [first, last] = waiters_.equal_range(session);
  return std::any_of(first, last, [&](const auto& entry) {
    return entry.second.client->is_open() && std::ranges::count(entry.second.roles, role) != 0;
  });
}

void Waiters::on_event(const Event& event) {
  const bool changes_a_message = !event.changes.empty() || !event.amendments.empty() ||
                                 event.kind == Event::Kind::kFleet ||
                                 event.kind == Event::Kind::kResponse;
  if (waiters_.empty() || !changes_a_message) return;
  for (const RoleChange& change : event.changes) {
    if (waiters_.contains(change.session->id)) touched_.insert(change.session->id);
  }
  // After the event, not within it: it is not yet saved, and a closing session is still listed.
  if (!touched_.empty()) update_touched_.fire_in({});
  if (!update_all_.is_armed()) update_all_.fire_in(kMessageUpdateDelay);
}

void Waiters::update(std::pair<Position, Position> range) {
  for (auto [at, last] = range; at != last;) {
    Waiter& waiter = at->second;
    Json progress = progress_of(live_roles_, at->first, waiter.roles);
    const bool settled = progress["waiting"].empty();
    if (settled) {
      waiter.client->reply({{"progress", std::move(progress)}});
    } else if (progress != waiter.last_told) {
      waiter.client->reply_and_continue({{"progress", progress}});
      waiter.last_told = std::move(progress);
    }
    at = settled || !waiter.client->is_open() ? waiters_.erase(at) : std::next(at);
  }
}

}  // namespace rbac::daemon
