#pragma once

#include <string_view>

#include "common/io/os/fd.h"

namespace rbac::sudo {

// Passes output on to sudo's standard output or error where sudo itself would do it wrongly. sudo
// is then given /dev/null in its place. There are two such cases:
// - sudo shows a plugin nothing that goes to a terminal other than its own, as under `su -c`.
// - With no terminal, sudo 1.9.13 drops what a slow reader has not taken when the command exits.
class OutputRelay {
 public:
  explicit OutputRelay(int fd) noexcept : fd_(fd) {}

  Result<> start(bool has_terminal);
  // Call this with each piece, before sudo writes it.
  void pass_on(std::string_view bytes);
  bool is_diverted() const { return static_cast<bool>(destination_); }
  // For sudo's last messages.
  void restore();

 private:
  Result<> divert();

  int fd_;
  bool is_needed_ = false;
  Fd destination_;  // while it is diverted
};

}  // namespace rbac::sudo
