#include "common/io/nss/file_stamp.h"

#include <sys/stat.h>

#include <ctime>

namespace rbac {

std::optional<FileStamp> stamp_of(const char* path) {
  constexpr time_t kSecondsToSettle = 2;
  const time_t now = std::time(nullptr);
  struct stat file {};
  if (stat(path, &file) != 0 || !S_ISREG(file.st_mode) ||
      file.st_ctim.tv_sec + kSecondsToSettle > now)
    return std::nullopt;
  return FileStamp{file.st_dev, file.st_ino, file.st_size, file.st_ctim.tv_sec,
                   file.st_ctim.tv_nsec};
}

}  // namespace rbac
