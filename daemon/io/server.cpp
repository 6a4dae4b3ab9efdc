#include "daemon/io/server.h"

#include <sys/epoll.h>
#include <sys/socket.h>

#include <algorithm>
#include <cerrno>

#include "common/protocol/names.h"
#include "daemon/limits.h"

namespace rbac::daemon {
namespace {

using namespace std::chrono_literals;

constexpr int kRefusalsPerTurn = 64;
constexpr int64_t kMicrosecondsToAccept = 10;

void turn_away(const Fd& socket) {
  static const std::string farewell =
      encode(Reply{.parameters = {{"message", "too many connections to rbacd; try again"}},
                   .error = error::kBusy});
  send(socket.get(), farewell.data(), farewell.size(), MSG_DONTWAIT | MSG_NOSIGNAL);
}

}  // namespace

Server::Server(EventLoop& loop, Fd listener, Handler handler)
    : loop_(loop),
      handler_(std::move(handler)),
      listener_(std::move(listener)),
      listening_(loop.watch(listener_.get(), EPOLLIN, [this](uint32_t) { accept_clients(); })),
      resume_listening_(loop.timer([this] { listening_.set_events(EPOLLIN); })) {
  listening_.set_priority(listener_turn_);
}

void Server::accept_clients() {
  current_turn_ = std::max(current_turn_, listener_turn_);
  listener_turn_ = current_turn_ + kMicrosecondsToAccept;
  listening_.set_priority(listener_turn_);
  // Refusals come in batches, to keep a flood from filling the backlog that everyone shares.
  for (int refused = 0; refused < kRefusalsPerTurn; ++refused) {
    Fd socket(accept4(listener_.get(), nullptr, nullptr, SOCK_CLOEXEC | SOCK_NONBLOCK));
    if (!socket && errno != EAGAIN && errno != ECONNABORTED) {
      listening_.set_events(0);  // out of descriptors: trying again at once would spin
      resume_listening_.fire_in(50ms);
    }
    if (!socket || admit(std::move(socket))) return;
  }
}

bool Server::admit(Fd socket) {
  ucred credentials{};
  socklen_t size = sizeof credentials;
  if (getsockopt(socket.get(), SOL_SOCKET, SO_PEERCRED, &credentials, &size) != 0) return false;

  const auto known = users_.find(credentials.uid);
  if (credentials.uid != 0 && known != users_.end() &&
      known->second.connections >= limits::kConnectionsPerUser) {
    turn_away(socket);
    return false;
  }
  Pool& pool = pool_of(credentials.uid);
  if (pool.size() >= limits::kConnections) {
    const auto idle =
        std::ranges::find_if(pool, [](auto& entry) { return !entry.second->in_call_; });
    if (idle == pool.end()) {
      turn_away(socket);
      return false;
    }
    ConnectionPtr(idle->second)->close();
  }

  const auto connection = std::make_shared<Connection>(
      *this, ++accepted_, std::move(socket), Peer{credentials.uid, Process::find(credentials.pid)});
  connection->source_ = loop_.watch(
      connection->socket_.get(), EPOLLIN,
      [this, raw = connection.get()](uint32_t events) { serve(raw->shared_from_this(), events); });
  if (!connection->source_) return false;
  pool.emplace(connection->number_, connection);
  ++users_[credentials.uid].connections;
  give_turn(*connection, kMicrosecondsToAccept);
  return true;
}

void Server::serve(const ConnectionPtr& connection, uint32_t events) {
  current_turn_ = std::max(current_turn_, connection->turn_);
  const auto start = std::chrono::steady_clock::now();
  connection->on_ready(events);
  give_turn(*connection, (std::chrono::steady_clock::now() - start) / 1us);
}

void Server::give_turn(Connection& connection, int64_t microseconds_spent) {
  const auto user = users_.find(connection.peer_.uid);
  if (user == users_.end()) return;
  int64_t& clock = user->second.clock;
  clock = std::max(clock, current_turn_);
  // A new connection is charged after its turn is set, so a quiet user's call is served next.
  const bool is_new = connection.turn_ == 0;
  connection.turn_ = std::max<int64_t>(is_new ? clock : clock + microseconds_spent + 1, 1);
  clock += microseconds_spent + 1;
  if (connection.is_open()) connection.source_.set_priority(connection.turn_);
}

void Server::forget(const Connection& connection) {
  const uid_t uid = connection.peer_.uid;
  const uint64_t number = connection.number_;
  if (--users_.at(uid).connections == 0) users_.erase(uid);
  pool_of(uid).erase(number);
}

}  // namespace rbac::daemon
