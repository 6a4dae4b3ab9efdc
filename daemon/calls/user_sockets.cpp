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
      calm_(loop.timer([this] {
        for (const auto& [uid, listener] : open_) review_soon(uid);
      })),
      next_slice_(loop.timer([this] { review_some(); })) {
  live_roles.listen([this](const Event& event) {
    const bool comes_or_goes =
        event.kind == Event::Kind::kOpen || event.kind == Event::Kind::kClose;
    if (comes_or_goes && calm_.is_armed()) review_soon(event.session->uid);
  });
}

void UserSockets::note_crowd() {
  if (!calm_.is_armed()) {
    has_complained_ = false;
    review_soon(0);
    if (const auto polkit = directory_.polkit_uid()) review_soon(*polkit);
    for (const auto& [id, session] : sessions_.all()) review_soon(session.uid);
  }
  calm_.fire_in(limits::kUserSocketsStay);
}

void UserSockets::review_soon(uid_t uid) {
  if (to_review_.empty()) next_slice_.fire_in({});
  to_review_.insert(uid);
}

void UserSockets::review_some() {
  for (int done = 0; done < kSocketsPerSlice && !to_review_.empty(); ++done) {
    const uid_t uid = to_review_.extract(to_review_.begin()).value();
    if (is_wanted(uid) != open_.contains(uid)) open_.contains(uid) ? close(uid) : open(uid);
  }
  if (!to_review_.empty()) next_slice_.fire_in(kPauseBetweenSocketSlices);
}

bool UserSockets::is_wanted(uid_t uid) const {
  return calm_.is_armed() &&
         (uid == 0 || uid == directory_.polkit_uid() || !sessions_.of_user(uid).empty());
}

void UserSockets::open(uid_t uid) {
  if (auto socket = open_own_listener(uid)) {
    open_.emplace(uid, server_.listen_on(std::move(*socket)));
  } else if (!std::exchange(has_complained_, true)) {
    log(Priority::kError, "failure",
        "the socket is crowded, and not all users can have their own: " + socket.error().message);
  }
}

void UserSockets::close(uid_t uid) {
  unlink(user_socket_path(uid).c_str());
  server_.stop_listening(open_.extract(uid).mapped());
}

}  // namespace rbac::daemon
