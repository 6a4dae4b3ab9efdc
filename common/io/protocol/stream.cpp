#include "common/io/protocol/stream.h"

#include <poll.h>
#include <sys/socket.h>
#include <sys/un.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <utility>

namespace rbac {
namespace {

constexpr const char* kTimedOut = "timed out";
constexpr int kMillisecondsPerConnect = 10;

// Capped, to fit poll's argument; callers loop.
int milliseconds_until(Deadline deadline) {
  const auto left =
      std::chrono::ceil<std::chrono::milliseconds>(deadline - std::chrono::steady_clock::now());
  return static_cast<int>(std::clamp<int64_t>(left.count(), 0, 3'600'000));
}

bool connect_to(const std::string& path, const Fd& socket) {
  sockaddr_un address{.sun_family = AF_UNIX};
  path.copy(address.sun_path, sizeof address.sun_path - 1);
  return ::connect(socket.get(), reinterpret_cast<sockaddr*>(&address), sizeof address) == 0;
}

}  // namespace

Result<Stream> Stream::connect(const std::string& preferred, const std::string& path,
                               size_t largest_message, Deadline deadline) {
  Fd socket(::socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0));
  if (!socket) return os_error("socket");
  // poll cannot wait for room in a Unix socket's backlog; only a blocking connect can.
  while (const int left = milliseconds_until(deadline)) {
    const timeval timeout{0, std::min(left, kMillisecondsPerConnect) * 1000L};
    setsockopt(socket.get(), SOL_SOCKET, SO_SNDTIMEO, &timeout, sizeof timeout);
    if (connect_to(preferred, socket) || connect_to(path, socket)) {
      return Stream(std::move(socket), largest_message);
    }
    if (errno != EINTR && errno != EAGAIN) return os_error(path);
  }
  return Error{kTimedOut};
}

Result<> Stream::wait_for(short events, Deadline deadline) const {
  while (true) {
    std::array<pollfd, 2> watched{{{socket_.get(), events, 0}, {interrupt_, POLLIN, 0}}};
    const int left = milliseconds_until(deadline);
    if (poll(watched.data(), watched.size(), left) < 0 && errno != EINTR) return os_error("poll");
    if (watched[0].revents != 0) return {};
    if (watched[1].revents != 0) return Error{"interrupted"};
    if (left == 0) return Error{kTimedOut};
  }
}

Result<> Stream::send(std::string_view bytes, Deadline deadline) {
  while (!bytes.empty()) {
    const ssize_t count =
        ::send(socket_.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL | MSG_DONTWAIT);
    if (count >= 0) {
      bytes.remove_prefix(static_cast<size_t>(count));
    } else if (errno != EAGAIN && errno != EINTR) {
      return os_error("cannot send");
    } else if (auto ready = wait_for(POLLOUT, deadline); !ready) {
      return ready;
    }
  }
  return {};
}

Result<std::string> Stream::receive(Deadline deadline) {
  size_t end = input_.find('\0');
  while (end == std::string::npos) {
    if (input_.size() > largest_message_) return Error{"message too long"};
    if (auto ready = wait_for(POLLIN, deadline); !ready) return ready.error();
    std::array<char, 8192> chunk;
    const ssize_t count = recv(socket_.get(), chunk.data(), chunk.size(), MSG_DONTWAIT);
    if (count == 0) return Error{"the connection was closed"};
    if (count < 0 && (errno == EAGAIN || errno == EINTR)) continue;
    if (count < 0) return os_error("cannot receive");
    const size_t searched = input_.size();
    input_.append(chunk.data(), static_cast<size_t>(count));
    end = input_.find('\0', searched);
  }
  // The buffer goes with the message, so that no password stays behind in its spare room.
  std::string message = std::exchange(input_, input_.substr(end + 1));
  message.resize(end);
  return message;
}

}  // namespace rbac
