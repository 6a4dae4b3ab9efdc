#include "daemon/io/subordinate_ids.h"

#include <sys/stat.h>

#include <charconv>

#include "common/data/base/text.h"
#include "common/io/os/fd.h"
#include "daemon/base/clock.h"

namespace rbac::daemon {
namespace {

constexpr const char* kSubuidPath = "/etc/subuid";
constexpr size_t kLargestSubuidFile = size_t{16} << 20;
constexpr std::chrono::seconds kSubuidRecheck{1};

template <typename Number>
bool read_positive(const std::string& text, Number& number) {
  return std::from_chars(text.data(), text.data() + text.size(), number).ec == std::errc() &&
         number > 0;
}

}  // namespace

uid_t SubordinateIds::quota_uid_of(uid_t uid) {
  refresh();
  const auto above = counts_.upper_bound(uid);
  if (above == counts_.begin()) return uid;
  const auto [first, count] = *std::prev(above);
  return uid - first < count ? first : uid;
}

void SubordinateIds::refresh() {
  const Uptime moment = uptime();
  if (checked_at_ && moment - *checked_at_ < kSubuidRecheck) return;
  checked_at_ = moment;
  struct stat status {};
  if (stat(kSubuidPath, &status) != 0) status = {};
  if (status.st_ctim.tv_sec == changed_at_.tv_sec &&
      status.st_ctim.tv_nsec == changed_at_.tv_nsec) {
    return;
  }
  changed_at_ = status.st_ctim;
  counts_.clear();
  const auto text = read_file(kSubuidPath, kLargestSubuidFile);
  if (!text) return;
  for (const auto& line : split(*text, '\n')) {
    const auto fields = split(line, ':');
    uid_t first = 0;
    uint64_t count = 0;
    if (fields.size() == 3 && read_positive(fields[1], first) && read_positive(fields[2], count)) {
      counts_[first] = count;
    }
  }
}

}  // namespace rbac::daemon
