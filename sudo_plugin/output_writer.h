#pragma once

// sudo's side of common/io/protocol/output_file.h.

#include "common/io/protocol/output_file.h"

namespace rbac::sudo {

class OutputWriter {
 public:
  static Result<OutputWriter> open(const std::string& path, uint32_t rows, uint32_t columns);

  Result<> write(std::string_view bytes, bool is_piped);
  Result<> resize(uint32_t rows, uint32_t columns);
  // Only the first call counts.
  void finish(OutputHeader::State state, int wait_status = 0);

 private:
  Result<> write_header();

  Fd file_;
  OutputHeader header_;
};

}  // namespace rbac::sudo
