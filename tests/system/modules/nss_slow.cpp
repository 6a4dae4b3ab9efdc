// A directory server that hangs, for rbacd alone: a lookup of NAME lasts as long as a test keeps
// the FIFO /run/slow-nss/NAME open, and then falls through to the next source.

#include <fcntl.h>
#include <nss.h>
#include <unistd.h>

#include <cerrno>
#include <string>

namespace {

nss_status hang(const char* name) {
  if (!std::string_view(program_invocation_short_name).starts_with("rbacd")) {
    return NSS_STATUS_UNAVAIL;
  }
  const int fifo = open((std::string("/run/slow-nss/") + name).c_str(), O_RDONLY | O_CLOEXEC);
  if (fifo >= 0) {
    char byte = 0;
    while (read(fifo, &byte, 1) < 0 && errno == EINTR) {
    }
    close(fifo);
  }
  return NSS_STATUS_UNAVAIL;
}

}  // namespace

extern "C" {

[[gnu::visibility("default")]] nss_status _nss_slow_getpwnam_r(const char* name, passwd* /*entry*/,
                                                               char* /*buffer*/, size_t /*size*/,
                                                               int* /*error*/) {
  return hang(name);
}

[[gnu::visibility("default")]] nss_status _nss_slow_initgroups_dyn(const char* user,
                                                                   gid_t /*group*/, long* /*start*/,
                                                                   long* /*size*/,
                                                                   gid_t** /*groups*/,
                                                                   long /*limit*/, int* /*error*/) {
  return hang(user);
}
}
