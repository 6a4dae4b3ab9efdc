#include "daemon/fleet/relay.h"

#include <spawn.h>
#include <sys/epoll.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <csignal>

#include "common/data/base/checksum.h"
#include "daemon/io/helper_path.h"

namespace rbac::daemon {

Relay::Relay(EventLoop& loop, FleetConfig config)
    : loop_(loop),
      config_(std::move(config)),
      program_(helper_path("rbacd-etcd")),
      watchdog_(loop.timer([this] { fail_all(); })) {}

// Short enough to try another etcd member before this host's membership runs out.
std::chrono::milliseconds Relay::timeout() const {
  return std::min<std::chrono::milliseconds>(std::chrono::milliseconds(config_.lease) / 5,
                                             Seconds(3));
}

Result<> Relay::spawn() {
  std::array<int, 2> ends{};
  if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data()) != 0)
    return os_error("socketpair");
  Fd ours(ends[0]);
  const Fd theirs(ends[1]);
  posix_spawn_file_actions_t files;
  posix_spawn_file_actions_init(&files);
  posix_spawn_file_actions_adddup2(&files, theirs.get(), STDIN_FILENO);
  posix_spawn_file_actions_adddup2(&files, theirs.get(), STDOUT_FILENO);
  posix_spawn_file_actions_addclosefrom_np(&files, STDERR_FILENO + 1);
  std::array<char*, 2> arguments{program_.data(), nullptr};
  const int failure =
      posix_spawn(&pid_, arguments[0], &files, nullptr, arguments.data(), &arguments[1]);
  posix_spawn_file_actions_destroy(&files);
  if (failure != 0) return os_error("cannot run " + program_, failure);

  socket_ = std::move(ours);
  source_ = loop_.watch(socket_.get(), EPOLLIN, [this](uint32_t) { on_ready(); });
  send(
      {{"endpoints", config_.endpoints},
       {"first_endpoint", checksum_of(config_.host) + starts_++},  // spreads hosts over the members
       {"user", config_.user},
       {"password_file", config_.password_file},
       {"ca_file", config_.ca_file},
       {"cert_file", config_.cert_file},
       {"key_file", config_.key_file}});
  return {};
}

uint64_t Relay::post(const char* path, const Json& body, Done done, Line line) {
  const bool stream = line != nullptr;
  pending_[++last_id_] = {std::move(done), std::move(line)};
  if (const auto running = socket_ ? Result<>() : spawn(); !running) {
    error_ = running.error().message;
    watchdog_.fire_in({});
    return last_id_;
  }
  send({{"id", last_id_},
        {"path", path},
        {"body", to_text(body)},
        {"timeout_ms", timeout().count()},
        {"stream", stream}});
  if (!stream && !watchdog_.is_armed()) watchdog_.fire_in(2 * timeout() + Seconds(1));
  return last_id_;
}

void Relay::cancel(uint64_t id) {
  if (pending_.erase(id) != 0 && socket_) send({{"cancel", id}});
}

// With null, it only sends what is left over. A helper that is gone shows as the end of its output.
void Relay::send(const Json& message) {
  if (!message.is_null()) output_ += to_text(message) + '\0';
  const ssize_t sent =
      ::send(socket_.get(), output_.data(), output_.size(), MSG_DONTWAIT | MSG_NOSIGNAL);
  if (sent > 0) output_.erase(0, static_cast<size_t>(sent));
  source_.set_events(output_.empty() ? EPOLLIN : EPOLLIN | EPOLLOUT);
}

void Relay::on_ready() {
  if (!output_.empty()) send({});
  std::array<char, 65536> chunk;
  const ssize_t size = recv(socket_.get(), chunk.data(), chunk.size(), MSG_DONTWAIT);
  if (size < 0 && errno == EAGAIN) return;
  if (size <= 0) return fail_all();
  input_.append(chunk.data(), static_cast<size_t>(size));
  for (size_t end = input_.find('\0'); end != std::string::npos; end = input_.find('\0')) {
    const auto message = parse_object(std::string_view(input_).substr(0, end));
    input_.erase(0, end + 1);
    if (!message) return fail_all();
    deliver(*message);
  }
}

void Relay::deliver(const Json& message) {
  const auto text = [&](const char* name) {
    const auto field = message.find(name);
    return field != message.end() && field->is_string() ? field->get<std::string>() : "";
  };
  const Json id = message.value("id", Json());
  const auto pending = id.is_number_unsigned() ? pending_.find(id) : pending_.end();
  if (pending == pending_.end()) return;
  if (pending->second.line && message.contains("line")) {
    return Line(pending->second.line)(text("line"));  // a copy, as it may cancel itself
  }
  const Done done = std::move(pending->second.done);
  pending_.erase(pending);
  const bool awaits_more =
      std::ranges::any_of(pending_, [](const auto& other) { return !other.second.line; });
  awaits_more ? watchdog_.fire_in(2 * timeout() + Seconds(1)) : watchdog_.disarm();
  message.contains("body") ? done(text("body")) : done(Error{text("error")});
}

void Relay::fail_all() {
  if (socket_) {
    kill(pid_, SIGKILL);  // its pid is ours until it is reaped
    waitpid(pid_, nullptr, 0);
    error_ = "rbacd-etcd ended, or stopped answering";
  }
  source_ = {};
  socket_.reset();
  input_.clear();
  output_.clear();
  watchdog_.disarm();
  const Error error{error_};
  // One at a time, as a callback may cancel another or post a new request.
  for (const uint64_t last = last_id_; !pending_.empty() && pending_.begin()->first <= last;) {
    pending_.extract(pending_.begin()).mapped().done(error);
  }
}

}  // namespace rbac::daemon
