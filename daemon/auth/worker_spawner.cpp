#include "daemon/auth/worker_spawner.h"

#include <fcntl.h>
#include <spawn.h>
#include <unistd.h>

#include <algorithm>
#include <csignal>
#include <optional>
#include <system_error>
#include <thread>

#include "daemon/auth/auth_result.h"

namespace rbac::daemon {
namespace {

Result<pid_t> spawn_worker(WorkerSpawner::Words words, int client, int passed) {
  std::array<char*, 6> arguments{};
  std::ranges::transform(words, arguments.begin(), [](std::string& word) { return word.data(); });
  std::string path = "PATH=/usr/sbin:/usr/bin:/sbin:/bin";
  std::array<char*, 2> environment{path.data(), nullptr};

  posix_spawn_file_actions_t files;
  posix_spawn_file_actions_init(&files);
  posix_spawn_file_actions_adddup2(&files, client, kClientDescriptor);
  posix_spawn_file_actions_adddup2(&files, passed, kPassedDescriptor);
  for (const int standard : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) {
    posix_spawn_file_actions_addopen(&files, standard, "/dev/null", O_RDWR, 0);
  }
  posix_spawn_file_actions_addclosefrom_np(&files, kPassedDescriptor + 1);
  posix_spawn_file_actions_addchdir_np(&files, "/");

  posix_spawnattr_t attributes;
  posix_spawnattr_init(&attributes);
  sigset_t signals;
  sigemptyset(&signals);
  posix_spawnattr_setsigmask(&attributes, &signals);
  sigfillset(&signals);
  posix_spawnattr_setsigdefault(&attributes, &signals);
  posix_spawnattr_setflags(&attributes,
                           POSIX_SPAWN_SETSID | POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETSIGDEF);

  pid_t pid = 0;
  const int failure =
      posix_spawn(&pid, arguments[0], &files, &attributes, arguments.data(), environment.data());
  posix_spawnattr_destroy(&attributes);
  posix_spawn_file_actions_destroy(&files);
  if (failure != 0) return os_error("cannot run " + words[0], failure);
  return pid;
}

}  // namespace

WorkerSpawner::WorkerSpawner()
    : vacant_(open("/dev/null", O_RDONLY | O_CLOEXEC)),
      client_slot_(fcntl(vacant_.get(), F_DUPFD_CLOEXEC, kPassedDescriptor + 1)),
      passed_slot_(fcntl(vacant_.get(), F_DUPFD_CLOEXEC, client_slot_.get() + 1)) {}

// A new process starts with a copy of its parent's descriptors, and there is one for each session.
// So the two go in low slots, and the parent is a thread that has let go of all above them.
Result<pid_t> WorkerSpawner::spawn(const Words& words, int client, int passed) const {
  const auto fill = [](const Fd& slot, int with) { return dup3(with, slot.get(), O_CLOEXEC) >= 0; };
  std::optional<Result<pid_t>> spawned;
  try {
    if (fill(client_slot_, client) && fill(passed_slot_, passed)) {
      std::thread([&] {
        close_range(passed_slot_.get() + 1, ~0U, CLOSE_RANGE_UNSHARE);
        spawned = spawn_worker(words, client_slot_.get(), passed_slot_.get());
      }).join();
    }
  } catch (const std::system_error&) {
    spawned.reset();
  }
  fill(client_slot_, vacant_.get());
  fill(passed_slot_, vacant_.get());
  return spawned ? *spawned : spawn_worker(words, client, passed);
}

}  // namespace rbac::daemon
