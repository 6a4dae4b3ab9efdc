#include "tests/fuzz/fake_files.h"

#include <cerrno>

#include "common/io/loader/sources.h"
#include "common/io/nss/file_stamp.h"
#include "common/io/os/fd.h"

namespace rbac {
namespace {

std::map<std::string, std::string>& fake_files() {
  static std::map<std::string, std::string> files;
  return files;
}

ino_t times_set = 0;

}  // namespace

void fuzz::set_files(std::map<std::string, std::string> text_by_path) {
  fake_files() = std::move(text_by_path);
  ++times_set;
}

std::optional<FileStamp> stamp_of(const char* /*path*/) {
  return FileStamp{0, times_set, 0, 0, 0};
}

Result<std::string> read_file(const std::string& path, size_t /*limit*/) {
  if (!fake_files().contains(path)) return os_error(path, ENOENT);
  return fake_files().at(path);
}

Result<std::vector<PolicySource>> loader::read_sources(const std::string& path, Trust /*trust*/) {
  std::vector<PolicySource> sources{{path, fake_files().at(path)}};
  for (const auto& [other, text] : fake_files()) {
    if (other != path) sources.push_back({other, text});
  }
  return sources;
}

}  // namespace rbac
