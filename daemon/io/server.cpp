#include "daemon/io/server.h"

#include <poll.h>
#include <sys/epoll.h>
#include <sys/socket.h>

#include <algorithm>
#include <cerrno>

#include "common/io/protocol/names.h"
#include "daemon/base/limits.h"

// Linux 6.5 has it; older headers do not.
#if !defined(SO_PEERPIDFD) && !defined(__hppa__) && !defined(__sparc__)
#define SO_PEERPIDFD 77
#endif

namespace rbac::daemon {
namespace {

using namespace std::chrono_literals;

constexpr int kAcceptsPerTurn = 32;

template <typename Work>
int64_t microseconds_for(Work work) {
  const auto start = std::chrono::steady_clock::now();
  work();
  return (std::chrono::steady_clock::now() - start) / 1us + 1;
}

ConnectionPtr reject_connection(const Fd& socket) {
  static const std::string busy_reply =
      encode(Reply{.parameters = {{"message", "too many connections to rbacd; try again"}},
                   .error = error::kBusy});
  send(socket.get(), busy_reply.data(), busy_reply.size(), MSG_DONTWAIT | MSG_NOSIGNAL);
  return nullptr;
}

// The pid is from when the client connected, and another process may have reused it since.
std::optional<Process> find_peer([[maybe_unused]] const Fd& socket, pid_t pid) {
#ifdef SO_PEERPIDFD
  int number = -1;
  socklen_t size = sizeof number;
  if (getsockopt(socket.get(), SOL_SOCKET, SO_PEERPIDFD, &number, &size) == 0) {
    Fd pidfd(number);
    pollfd ended{pidfd.get(), POLLIN, 0};
    if (pid <= 0 || poll(&ended, 1, 0) != 0) return std::nullopt;
    return Process::of_pidfd(pid, std::move(pidfd));
  }
  if (errno != ENOPROTOOPT) return std::nullopt;
#endif
  return Process::find(pid);
}

}  // namespace

Server::ListenerId Server::listen_on(Fd socket, std::function<void()> on_flood) {
  const ListenerId id = socket.get();
  Listener& listener = listeners_[id];
  listener.socket = std::move(socket);
  listener.on_flood = std::move(on_flood);
  listener.readable =
      loop_.watch(id, EPOLLIN, [this, &listener](uint32_t) { take_turn(listener); });
  listener.readable.set_priority(listener.turn);
  return id;
}

void Server::stop_listening(ListenerId id) {
  Listener& listener = listeners_.at(id);
  shutdown(id, SHUT_RD);  // a connect that is under way fails, and its client goes elsewhere
  accept_clients(listener, limits::kBacklog + 1);
  listeners_.erase(id);
}

// If nothing else is waiting once the first client's call has been read, then no death or deadline
// came before that call, and no one is ahead of it. So it need not go round the loop.
void Server::take_turn(Listener& listener) {
  current_turn_ = std::max(current_turn_, listener.turn);
  ConnectionPtr first;
  bool is_alone = false;
  const auto accept_batch = [&] {
    Fd socket = accept_client(listener);
    if (!socket) return;
    first = admit(std::move(socket));
    if (first) first->receive();
    is_alone = loop_.is_idle();
    // In batches, so that a flood soon meets its user's cap.
    if (!is_alone && accept_clients(listener, kAcceptsPerTurn - 1) && listener.on_flood)
      listener.on_flood();
  };
  listener.turn = current_turn_ + microseconds_for(accept_batch);
  listener.readable.set_priority(listener.turn);
  if (first && is_alone && first->has_call()) serve(first, EPOLLIN);
  watch(first);
}

Fd Server::accept_client(Listener& listener) {
  Fd socket(accept4(listener.socket.get(), nullptr, nullptr, SOCK_CLOEXEC | SOCK_NONBLOCK));
  if (!socket && errno != EAGAIN && errno != ECONNABORTED) {
    listener.readable.set_events(0);  // out of descriptors: trying again at once would spin
    listener.resume = loop_.timer([&listener] { listener.readable.set_events(EPOLLIN); });
    listener.resume.fire_in(50ms);
  }
  return socket;
}

bool Server::accept_clients(Listener& listener, int most) {
  for (int taken = 0; taken < most; ++taken) {
    Fd socket = accept_client(listener);
    if (!socket) return false;
    watch(admit(std::move(socket)));
  }
  return true;
}

// Null if it is turned away.
ConnectionPtr Server::admit(Fd socket) {
  ucred credentials{};
  socklen_t size = sizeof credentials;
  if (getsockopt(socket.get(), SOL_SOCKET, SO_PEERCRED, &credentials, &size) != 0) return nullptr;

  const uid_t quota_uid = subordinate_ids_.quota_uid_of(credentials.uid);
  const auto known = users_.find(quota_uid);
  if (quota_uid != 0 && known != users_.end() &&
      known->second.connections.size() >= limits::kConnectionsPerUser) {
    return reject_connection(socket);
  }
  Pool& pool = pool_of(credentials.uid);
  if (pool.size() >= limits::kConnections) {
    const auto idle =
        std::ranges::find_if(pool, [](auto& entry) { return !entry.second->in_call_; });
    if (idle == pool.end()) return reject_connection(socket);
    ConnectionPtr(idle->second)->close();
  }

  Peer peer{credentials.uid, find_peer(socket, credentials.pid), quota_uid};
  auto connection =
      std::make_shared<Connection>(*this, ++accepted_, std::move(socket), std::move(peer));
  pool.emplace(connection->number_, connection);
  users_[quota_uid].connections.emplace(connection->number_, connection.get());
  return connection;
}

void Server::watch(const ConnectionPtr& connection) {
  if (!connection || !connection->is_open()) return;
  connection->source_ = loop_.watch(
      connection->socket_.get(), EPOLLIN,
      [this, raw = connection.get()](uint32_t events) { serve(raw->shared_from_this(), events); });
  if (!connection->source_) return connection->close();
  add_usage(users_.at(connection->peer_.quota_uid), 0);
  connection->await_next_step();
}

void Server::serve(const ConnectionPtr& connection, uint32_t events) {
  const uid_t quota_uid = connection->peer_.quota_uid;
  current_turn_ = std::max(current_turn_, users_.at(quota_uid).clock);
  const int64_t taken = microseconds_for([&] { connection->on_ready(events); });
  if (const auto user = users_.find(quota_uid); user != users_.end())
    add_usage(user->second, taken);
}

void Server::add_usage(UserShare& user, int64_t microseconds) {
  user.clock = std::max(user.clock, current_turn_) + microseconds;
  // The idle ones too, or they could save up early turns and spend them all at once.
  // The oldest comes first, so that a process's oneway call is served before its next.
  int64_t priority = user.clock;
  for (const auto& [number, connection] : user.connections) {
    if (connection->source_) connection->source_.set_priority(priority);
    ++priority;
  }
}

void Server::forget(Connection& connection) {
  const auto user = users_.find(connection.peer_.quota_uid);
  user->second.connections.erase(connection.number_);
  if (user->second.connections.empty()) users_.erase(user);
  const uint64_t number = connection.number_;  // the erasure may destroy the connection
  pool_of(connection.peer_.uid).erase(number);
}

}  // namespace rbac::daemon
