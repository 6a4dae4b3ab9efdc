#pragma once

// The file through which sudo's I/O plugin hands a command's output to the daemon. It is a ring, so
// the command never waits for a reader, and it outlives a restart of the daemon.
//
// The daemon creates it. The plugin holds an open file description lock on it for as long as sudo
// lives, writes the data first and the header after, and never writes more than kLargestWrite at
// once.

#include <cstdint>
#include <string>

#include "common/io/os/process.h"

namespace rbac {

inline constexpr const char* kOutputFolder = "/run/rbacd/commands";
inline constexpr const char* kRecordingsFolder = "/var/log/rbacd/sudo-io";

struct OutputHeader {
  enum class State : uint32_t {
    kNotOpened,
    kRunning,
    kFinished,
    kCannotRecord,  // the disk is full, or the like: the daemon must end the command
    kTooLarge,      // likewise, at kLargestRecording
  };

  uint64_t written = 0;  // in all; byte N is at kOutputStart + N % kOutputRingBytes
  State state = State::kNotOpened;
  int32_t wait_status = 0;  // once finished
  uint32_t rows = 0;        // of the terminal; 0 without one
  uint32_t columns = 0;
  uint32_t is_piped = 0;  // some has gone to a pipe or a file, where lines end in a bare line feed
};

inline constexpr uint64_t kOutputStart = 64;
inline constexpr uint64_t kOutputRingBytes = uint64_t{1} << 20;
inline constexpr uint64_t kLargestWrite = uint64_t{64} << 10;
inline constexpr uint64_t kLargestRecording = uint64_t{1} << 30;

// What CheckCommand takes of a command's path, arguments, options, user and folder together.
inline constexpr size_t kLargestCommandBytes = size_t{16} << 10;

// It exists from when a gate lets this sudo use a supervised role, which must then not run
// unchecked.
inline std::string output_path(ProcessId sudo) {
  return std::string(kOutputFolder) + "/" + std::to_string(sudo.pid) + "-" +
         std::to_string(sudo.started);
}

}  // namespace rbac
