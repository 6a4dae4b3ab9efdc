#include "daemon/io/connection.h"

#include <poll.h>
#include <sys/epoll.h>
#include <sys/socket.h>

#include <algorithm>
#include <array>
#include <cerrno>

#include "common/io/protocol/names.h"
#include "daemon/base/limits.h"
#include "daemon/io/server.h"

namespace rbac::daemon {
namespace {

Result<MethodCall> decode_within_limits(std::string_view text) {
  if (text.size() > kMaxCallBytes) {
    return Error{"a call may hold " + std::to_string(kMaxCallBytes) + " bytes"};
  }
  // Each value is an allocation, and everyone waits while they are made.
  const auto starts_a_value = [](char c) { return c == ',' || c == '[' || c == '{'; };
  if (std::ranges::count_if(text, starts_a_value) > limits::kValuesPerCall) {
    return Error{"a call may hold " + std::to_string(limits::kValuesPerCall) + " values"};
  }
  return decode_call(text);
}

}  // namespace

bool Connection::has_hung_up() const {
  pollfd socket{socket_.get(), 0, 0};
  return !is_open() || poll(&socket, 1, 0) > 0;
}

void Connection::reply(Json parameters) {
  send({.parameters = std::move(parameters)});
}

void Connection::reply_and_continue(Json parameters) {
  send({.parameters = std::move(parameters), .continues = true});
}

void Connection::fail(const char* error, const std::string& message, Json parameters) {
  parameters["message"] = message;
  send({.parameters = std::move(parameters), .error = error});
}

void Connection::continue_with_text(const std::string& parameters) {
  send_encoded(R"({"continues":true,"parameters":)" + parameters + '}' + '\0', true);
}

void Connection::send(Reply reply) {
  const bool continues = reply.continues;
  send_encoded(encode(std::move(reply)), continues);
}

void Connection::send_encoded(const std::string& reply, bool continues) {
  if (!is_open()) return;
  const auto keep_alive = shared_from_this();
  if (output_.size() > limits::kUnreadBytes) return close();
  in_call_ = continues;
  if (!oneway_) output_ += reply;
  flush();
  await_next_step();
}

void Connection::close() {
  if (!is_open()) return;
  source_ = {};
  socket_.reset();
  // A waiter or a worker may hold on to this object, which no longer counts against any limit.
  std::string().swap(input_);
  std::string().swap(output_);
  if (closed_) closed_();
  server_.forget(*this);
}

int Connection::lend() const {
  return in_call_ && !oneway_ && input_.empty() && output_.empty() ? socket_.get() : -1;
}

void Connection::on_ready(uint32_t events) {
  const bool hung_up = (events & (EPOLLHUP | EPOLLERR)) != 0;
  flush();
  if (drained_ && is_drained()) drained_();
  if (!is_open()) return;
  if (in_call_) return hung_up ? close() : await_next_step();
  if (output_.empty()) serve_next_call();
  await_next_step();
}

void Connection::receive() {
  std::array<char, 8192> chunk;
  const ssize_t count = recv(socket_.get(), chunk.data(), chunk.size(), MSG_DONTWAIT);
  if (count > 0) {
    input_.append(chunk.data(), static_cast<size_t>(count));
  } else if (count == 0 || (errno != EAGAIN && errno != EINTR)) {
    input_ended_ = true;
  }
}

void Connection::flush() {
  if (output_.empty()) return;
  const ssize_t count =
      ::send(socket_.get(), output_.data(), output_.size(), MSG_DONTWAIT | MSG_NOSIGNAL);
  if (count >= 0) {
    output_.erase(0, static_cast<size_t>(count));
    if (output_.empty()) output_.shrink_to_fit();
  } else if (errno != EAGAIN && errno != EINTR) {
    close();
  }
}

void Connection::serve_next_call() {
  if (!has_call()) receive();
  const size_t end = input_.find('\0');
  if (end == std::string::npos && input_.size() <= kMaxCallBytes) return;

  auto call = decode_within_limits(std::string_view(input_).substr(0, end));
  oneway_ = call && call->oneway;
  if (!call) {
    fail(error::kBadInput, call.error().message);
    return close();
  }
  input_.erase(0, end + 1);
  in_call_ = true;
  server_.handler_(shared_from_this(), std::move(*call));
}

void Connection::await_next_step() {
  if (!is_open() || !source_) return;
  // A buffered call is served once the socket is writable: at once, unless the client is not
  // reading its replies.
  const bool call_is_buffered = !in_call_ && has_call();
  if (!output_.empty() || call_is_buffered) return source_.set_events(EPOLLOUT);
  if (in_call_) return source_.set_events(0);
  if (input_ended_) return close();
  source_.set_events(EPOLLIN);
}

}  // namespace rbac::daemon
