#pragma once

#include <sys/types.h>

#include <optional>
#include <tuple>

namespace rbac {

// The device, inode, size, and time of the last change in seconds and nanoseconds.
using FileStamp = std::tuple<dev_t, ino_t, off_t, time_t, long>;

// Nothing if a further change might leave it the same, as some file systems count whole seconds.
std::optional<FileStamp> stamp_of(const char* path);

}  // namespace rbac
