#pragma once

// The daemon's side of common/io/protocol/output_file.h.

#include "common/io/protocol/output_file.h"

namespace rbac::daemon {

Result<> create_output_file(ProcessId sudo);

class OutputReader {
 public:
  struct Piece {
    std::string data;
    uint64_t next = 0;
    uint64_t missed = 0;  // before `data`
  };

  explicit OutputReader(ProcessId sudo);

  const OutputHeader& header() const { return header_; }
  // Whether sudo has died without a word, so that any further output is lost.
  bool is_abandoned() const;
  // It skips ahead if the reader has fallen far behind.
  Piece read_from(uint64_t offset, size_t most) const;

 private:
  OutputHeader read_header() const;

  Fd file_;
  OutputHeader header_;
};

}  // namespace rbac::daemon
