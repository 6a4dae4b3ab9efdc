#pragma once

#include <array>
#include <chrono>

#include "common/io/os/fd.h"
#include "sudo_plugin/sudo_api.h"

namespace rbac::sudo {

// A command's output, in the format of sudo's own I/O log.
class Recording {
 public:
  // Numbered as in the timing file.
  enum class Stream : uint8_t { kStdout = 1, kStderr = 2, kTerminal = 4 };

  static Result<Recording> create(const std::string& folder, List user_info, List command_info,
                                  List arguments);

  uint64_t bytes() const { return bytes_; }
  Result<> write(Stream stream, std::string_view bytes);
  Result<> resize(unsigned rows, unsigned columns);
  void finish();

 private:
  Result<> write_timing(int event, const std::string& details);

  Fd timing_;
  std::array<Fd, 5> streams_;
  std::chrono::steady_clock::time_point last_event_ = std::chrono::steady_clock::now();
  uint64_t bytes_ = 0;
};

}  // namespace rbac::sudo
