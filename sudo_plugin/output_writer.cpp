#include "sudo_plugin/output_writer.h"

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>

namespace rbac::sudo {

Result<OutputWriter> OutputWriter::open(const std::string& path, uint32_t rows, uint32_t columns) {
  OutputWriter writer;
  writer.file_.reset(::open(path.c_str(), O_WRONLY | O_CLOEXEC | O_NOFOLLOW));
  flock lock{.l_type = F_WRLCK};
  if (!writer.file_ || fcntl(writer.file_.get(), F_OFD_SETLK, &lock) != 0) return os_error(path);
  writer.header_.state = OutputHeader::State::kRunning;
  if (const auto written = writer.resize(rows, columns); !written) return written.error();
  return writer;
}

Result<> OutputWriter::write(std::string_view bytes, bool is_piped) {
  if (is_piped) header_.is_piped = 1;
  while (!bytes.empty()) {
    const uint64_t at = header_.written % kOutputRingBytes;
    const auto size = std::min<uint64_t>({bytes.size(), kLargestWrite, kOutputRingBytes - at});
    const ssize_t count =
        pwrite(file_.get(), bytes.data(), size, static_cast<off_t>(kOutputStart + at));
    if (count <= 0) return os_error(kOutputFolder);
    header_.written += static_cast<uint64_t>(count);
    bytes.remove_prefix(static_cast<size_t>(count));
    if (auto written = write_header(); !written) return written;
  }
  return {};
}

Result<> OutputWriter::resize(uint32_t rows, uint32_t columns) {
  header_.rows = rows;
  header_.columns = columns;
  return write_header();
}

void OutputWriter::finish(OutputHeader::State state, int wait_status) {
  if (header_.state != OutputHeader::State::kRunning) return;
  header_.state = state;
  header_.wait_status = wait_status;
  std::ignore = write_header();  // otherwise the daemon finds the file abandoned
}

Result<> OutputWriter::write_header() {
  if (pwrite(file_.get(), &header_, sizeof header_, 0) != sizeof header_)
    return os_error(kOutputFolder);
  return {};
}

}  // namespace rbac::sudo
