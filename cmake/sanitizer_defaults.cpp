// Linked into every sanitized program. The worker and whatever runs in a login inherit no
// environment from the tests, so their options come from a file, which a throwaway host writes.

#include <sys/prctl.h>
#include <unistd.h>

#include <array>
#include <cstdlib>

// 99 is no exit code of ours. The small quarantine keeps a daemon's memory near its true size.
#define RBACD_COMMON_OPTIONS "exitcode=99:include_if_exists=/etc/sanitizer-options"

namespace {

// Untrue in a pid namespace that has kept the outer /proc.
bool proc_shows_own_pid() {
  std::array<char, 32> name{};
  return readlink("/proc/self", name.data(), name.size() - 1) > 0 &&
         std::strtol(name.data(), nullptr, 10) == getpid();
}

}  // namespace

#pragma GCC visibility push(default)
extern "C" {

const char* __asan_default_options() {
  return "quarantine_size_mb=16:handle_abort=1:" RBACD_COMMON_OPTIONS;
}

const char* __ubsan_default_options() {
  return "print_stacktrace=1:" RBACD_COMMON_OPTIONS;
}

// LeakSanitizer finds the threads in /proc and stops them with ptrace, or dies trying.
int __lsan_is_turned_off() {
  return prctl(PR_GET_DUMPABLE) != 1 || !proc_shows_own_pid() ? 1 : 0;
}
}
#pragma GCC visibility pop
