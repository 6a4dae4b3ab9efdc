#pragma once

// Whole messages over a socket, by a deadline. Safe inside sshd or sudo: it raises no signal and
// needs none.

#include <chrono>
#include <string>
#include <string_view>

#include "common/io/os/fd.h"

namespace rbac {

using Deadline = std::chrono::steady_clock::time_point;
inline constexpr Deadline kNever = Deadline::max();

inline Deadline within(std::chrono::milliseconds time) {
  return std::chrono::steady_clock::now() + time;
}

class Stream {
 public:
  Stream(Fd socket, size_t largest_message)
      : socket_(std::move(socket)), largest_message_(largest_message) {}

  // Connects to `preferred` or else to `path`. It retries both, since `preferred` may appear while
  // the backlog of `path` is full.
  static Result<Stream> connect(const std::string& preferred, const std::string& path,
                                size_t largest_message, Deadline deadline);

  int fd() const { return socket_.get(); }
  // Any wait fails as soon as this descriptor is readable.
  void interrupt_on(int fd) { interrupt_ = fd; }

  Result<> send(std::string_view bytes, Deadline deadline);
  Result<std::string> receive(Deadline deadline);  // without its NUL

 private:
  Result<> wait_for(short events, Deadline deadline) const;

  Fd socket_;
  size_t largest_message_;
  int interrupt_ = -1;
  std::string input_;
};

}  // namespace rbac
