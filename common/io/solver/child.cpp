#include "common/io/solver/child.h"

#include <fcntl.h>
#include <poll.h>
#include <spawn.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <csignal>

#include "common/io/os/fd.h"

namespace rbac {
namespace {

using std::chrono::milliseconds;

constexpr int kInputDescriptor = 3;
constexpr int kOutputDescriptor = 4;
constexpr size_t kLargestOutput = size_t{64} << 20;

// Numbered above the child's descriptors, so that setting up one cannot overwrite another.
Fd memory_file() {
  const Fd file(memfd_create("rbac-solver", MFD_CLOEXEC));
  return Fd(file ? fcntl(file.get(), F_DUPFD_CLOEXEC, kOutputDescriptor + 1) : -1);
}

Result<pid_t> spawn(std::vector<std::string>& words, int input, int output) {
  std::vector<char*> arguments(words.size() + 1);
  for (size_t i = 0; i < words.size(); ++i) arguments[i] = words[i].data();
  std::array<char*, 1> environment{};

  posix_spawn_file_actions_t files;
  posix_spawn_file_actions_init(&files);
  posix_spawn_file_actions_adddup2(&files, input, kInputDescriptor);
  posix_spawn_file_actions_adddup2(&files, output, kOutputDescriptor);
  posix_spawn_file_actions_addclosefrom_np(&files, kOutputDescriptor + 1);
  posix_spawn_file_actions_addopen(&files, STDIN_FILENO, "/dev/null", O_RDWR, 0);
  posix_spawn_file_actions_adddup2(&files, STDIN_FILENO, STDOUT_FILENO);
  posix_spawn_file_actions_adddup2(&files, STDIN_FILENO, STDERR_FILENO);
  posix_spawn_file_actions_addchdir_np(&files, "/");

  sigset_t none;
  sigset_t all;
  sigemptyset(&none);
  sigfillset(&all);
  posix_spawnattr_t attributes;
  posix_spawnattr_init(&attributes);
  posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETSIGDEF);
  posix_spawnattr_setsigmask(&attributes, &none);
  posix_spawnattr_setsigdefault(&attributes, &all);

  pid_t pid = 0;
  const int code =
      posix_spawn(&pid, arguments[0], &files, &attributes, arguments.data(), environment.data());
  posix_spawn_file_actions_destroy(&files);
  posix_spawnattr_destroy(&attributes);
  if (code != 0) return os_error("cannot run " + words[0], code);
  return pid;
}

// So that the child ends even if we die first, and leaves no core file.
void set_limits(pid_t pid, milliseconds timeout) {
  const auto seconds = static_cast<rlim_t>(timeout.count() / 1000 + 2);
  const rlimit processor{seconds, seconds};
  const rlimit nothing{0, 0};
  prlimit(pid, RLIMIT_CPU, &processor, nullptr);
  prlimit(pid, RLIMIT_CORE, &nothing, nullptr);
}

Result<> await_exit(pid_t pid, milliseconds timeout) {
  const Fd process(static_cast<int>(syscall(SYS_pidfd_open, pid, 0)));
  if (!process) return os_error("cannot be watched");
  const auto deadline = std::chrono::steady_clock::now() + timeout;
  while (true) {
    const auto left = std::chrono::ceil<milliseconds>(deadline - std::chrono::steady_clock::now());
    if (left.count() <= 0) return Error{"timed out"};
    pollfd watch{.fd = process.get(), .events = POLLIN};
    const int ready = poll(&watch, 1, static_cast<int>(left.count()));
    if (ready > 0) return {};
    if (ready < 0 && errno != EINTR) return os_error("cannot be watched");
  }
}

}  // namespace

Result<std::string> run_child(std::vector<std::string> words, std::string_view input,
                              milliseconds timeout) {
  const Fd in = memory_file();
  const Fd out = memory_file();
  if (!in || !out) return os_error("cannot make a file in memory");
  if (const Result<> written = write_all(in.get(), input); !written) return written.error();
  lseek(in.get(), 0, SEEK_SET);
  const Result<pid_t> pid = spawn(words, in.get(), out.get());
  if (!pid) return pid.error();
  set_limits(*pid, timeout);

  const Result<> ended = await_exit(*pid, timeout);
  if (!ended) kill(*pid, SIGKILL);
  int status = 0;  // stays 0 if SIGCHLD is ignored; only the output can then show a failure
  while (waitpid(*pid, &status, 0) < 0 && errno == EINTR) {
  }
  if (!ended) return Error{words[0] + " " + ended.error().message};
  if (WIFSIGNALED(status)) {
    return Error{words[0] + " was killed by signal " + std::to_string(WTERMSIG(status))};
  }
  if (status != 0) return Error{words[0] + " exited with " + std::to_string(WEXITSTATUS(status))};
  lseek(out.get(), 0, SEEK_SET);
  return read_all(out.get(), kLargestOutput);
}

}  // namespace rbac
