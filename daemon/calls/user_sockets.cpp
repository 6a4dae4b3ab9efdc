#include "daemon/calls/user_sockets.h"

#include <unistd.h>

#include "common/io/protocol/names.h"
#include "daemon/base/limits.h"
#include "daemon/base/log.h"
#include "daemon/io/listener.h"

namespace rbac::daemon {
namespace {

constexpr int kSocketsPerSlice = 8;
constexpr std::chrono::milliseconds kPauseBetweenSocketSlices{1};

}  // namespace

UserSockets::UserSockets(EventLoop& loop, Server& server, LiveRoles& live_roles,
                         const Directory& directory)
    : server_(server),
      sessions_(live_roles.sessions()),
      directory_(directory),
      flood_over_(loop.timer([this] {
        for (const auto& [uid, listener] : open_) update_soon(uid);
      })),
      next_slice_(loop.timer([this] { update_some(); })) {
  live_roles.listen([this](const Event& event) {
    const bool comes_or_goes =
        event.kind == Event::Kind::kOpen || event.kind == Event::Kind::kClose;
    if (comes_or_goes && flood_over_.is_armed()) update_soon(event.session->uid);
  });
}

void UserSockets::on_flood() {
  if (!flood_over_.is_armed()) {
    has_logged_error_ = false;
    update_soon(0);
    if (const auto polkit = directory_.polkit_uid()) update_soon(*polkit);
    for (const auto& [id, session] : sessions_.all()) update_soon(session.uid);
  }
  flood_over_.fire_in(limits::kUserSocketsLinger);
}

void UserSockets::update_soon(uid_t uid) {
  if (to_update_.empty()) next_slice_.fire_in({});
  to_update_.insert(uid);
}

void UserSockets::update_some() {
  for (int done = 0; done < kSocketsPerSlice && !to_update_.empty(); ++done) {
    const uid_t uid = to_update_.extract(to_update_.begin()).value();
    if (is_wanted(uid) != open_.contains(uid)) open_.contains(uid) ? close(uid) : open(uid);
  }
  if (!to_update_.empty()) next_slice_.fire_in(kPauseBetweenSocketSlices);
}

bool UserSockets::is_wanted(uid_t uid) const {
  return flood_over_.is_armed() &&
         (uid == 0 || uid == directory_.polkit_uid() || !sessions_.of_user(uid).empty());
}

void UserSockets::open(uid_t uid) {
  if (auto socket = open_own_listener(uid)) {
    open_.emplace(uid, server_.listen_on(std::move(*socket)));
  } else if (!std::exchange(has_logged_error_, true)) {
    log(Priority::kError, "failure",
        "the shared socket is flooded, and a per-user socket cannot be opened: " +
            socket.error().message);
  }
}

void UserSockets::close(uid_t uid) {
  unlink(user_socket_path(uid).c_str());
  server_.stop_listening(open_.extract(uid).mapped());
}

}  // namespace rbac::daemon
