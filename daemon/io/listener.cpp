#include "daemon/io/listener.h"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <systemd/sd-daemon.h>
#include <unistd.h>

#include <cerrno>
#include <cstdio>

#include "common/io/protocol/names.h"
#include "daemon/base/limits.h"

namespace rbac::daemon {
namespace {

Result<Fd> listen_at(const std::string& path, uid_t owner, mode_t mode) {
  // Renamed into place, so that the socket is never seen before it accepts.
  const std::string draft = path + ".new";
  sockaddr_un address{.sun_family = AF_UNIX};
  draft.copy(address.sun_path, sizeof address.sun_path - 1);
  unlink(draft.c_str());
  Fd listener(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0));
  if (!listener ||
      bind(listener.get(), reinterpret_cast<sockaddr*>(&address), sizeof address) != 0 ||
      chmod(draft.c_str(), mode) != 0 || (owner != 0 && chown(draft.c_str(), owner, 0) != 0) ||
      listen(listener.get(), limits::kBacklog) != 0 || rename(draft.c_str(), path.c_str()) != 0) {
    return os_error(path);
  }
  return listener;
}

}  // namespace

Result<Fd> claim_runtime_folder() {
  const std::string folder = kRuntimeFolder;
  if (mkdir(kRuntimeFolder, 0755) != 0 && errno != EEXIST) return os_error(folder);
  struct stat status {};
  if (lstat(kRuntimeFolder, &status) != 0) return os_error(folder);
  if (!S_ISDIR(status.st_mode) || status.st_uid != 0 || (status.st_mode & 022) != 0) {
    return Error{folder + " must be a folder that only root can write"};
  }
  // Not the folder itself: anyone can open that, and so hold a lock on it.
  const std::string path = folder + "/lock";
  Fd lock(open(path.c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0600));
  if (!lock) return os_error(path);
  if (flock(lock.get(), LOCK_EX | LOCK_NB) != 0) return Error{"another rbacd is running"};
  return lock;
}

Result<Fd> open_listener() {
  if (sd_listen_fds(/*unset_environment=*/1) > 0) {
    if (sd_is_socket_unix(SD_LISTEN_FDS_START, SOCK_STREAM, 1, nullptr, 0) <= 0) {
      return Error{"the socket from systemd is not a listening Unix stream socket"};
    }
    fcntl(SD_LISTEN_FDS_START, F_SETFL, O_NONBLOCK);
    return Fd(SD_LISTEN_FDS_START);
  }
  return listen_at(kSocketPath, 0, 0666);
}

Result<Fd> open_own_listener(uid_t user) {
  // Sessions and connections come first. A new descriptor has the lowest free number.
  const Fd probe(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0));
  if (user != 0 && probe.get() >= sysconf(_SC_OPEN_MAX) / 2) {
    return Error{"rbacd has reached half of its limit on open files"};
  }
  if (mkdir(kUserSocketsFolder, 0711) != 0 && errno != EEXIST) return os_error(kUserSocketsFolder);
  return listen_at(user_socket_path(user), user, 0600);
}

}  // namespace rbac::daemon
