#include "daemon/commands/output_reader.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>

namespace rbac::daemon {
namespace {

// What the plugin may be overwriting is never read.
constexpr uint64_t kReadableBytes = kOutputRingBytes - kLargestWrite;
// A witness must see what happens now, not what happened a while ago.
constexpr uint64_t kLargestBacklog = uint64_t{256} << 10;
constexpr size_t kBytesAfterSkip = size_t{4} << 10;  // more than a screen

}  // namespace

Result<> create_output_file(ProcessId sudo) {
  mkdir(kOutputFolder, 0700);
  const std::string path = output_path(sudo);
  const Fd file(open(path.c_str(), O_WRONLY | O_CREAT | O_CLOEXEC | O_NOFOLLOW, 0600));
  if (!file) return os_error(path);
  return {};
}

OutputReader::OutputReader(ProcessId sudo)
    : file_(open(output_path(sudo).c_str(), O_RDONLY | O_CLOEXEC)), header_(read_header()) {}

OutputHeader OutputReader::read_header() const {
  OutputHeader header;
  return pread(file_.get(), &header, sizeof header, 0) == sizeof header ? header : OutputHeader();
}

bool OutputReader::is_abandoned() const {
  flock lock{.l_type = F_WRLCK};
  return header_.state == OutputHeader::State::kRunning &&
         fcntl(file_.get(), F_OFD_GETLK, &lock) == 0 && lock.l_type == F_UNLCK &&
         read_header().state == OutputHeader::State::kRunning;
}

OutputReader::Piece OutputReader::read_from(uint64_t offset, size_t most) const {
  const uint64_t written = header_.written;
  if (offset >= written) return {.next = offset};
  const uint64_t start =
      written - offset > kLargestBacklog ? written - std::min(most, kBytesAfterSkip) : offset;
  std::string data(std::min<uint64_t>(written - start, most), '\0');
  for (size_t done = 0; done < data.size();) {
    const uint64_t at = (start + done) % kOutputRingBytes;
    const ssize_t count =
        pread(file_.get(), &data[done], std::min(data.size() - done, kOutputRingBytes - at),
              static_cast<off_t>(kOutputStart + at));
    if (count <= 0) return {.next = written, .missed = written - offset};
    done += static_cast<size_t>(count);
  }
  if (read_header().written - start > kReadableBytes)
    return {.next = written, .missed = written - offset};
  const uint64_t next = start + data.size();
  return {std::move(data), next, start - offset};
}

}  // namespace rbac::daemon
