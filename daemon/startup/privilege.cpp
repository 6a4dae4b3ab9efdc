#include "daemon/startup/privilege.h"

#include <linux/capability.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <array>
#include <cstdint>

#include "common/io/os/fd.h"

namespace rbac::daemon {
namespace {

constexpr uint64_t capability(int number) {
  return uint64_t{1} << number;
}

constexpr uint64_t kForTheDaemon =
    capability(CAP_CHOWN) |             // users' own sockets
    capability(CAP_DAC_OVERRIDE) |      // users' terminals
    capability(CAP_KILL) |              // on_loss
    capability(CAP_NET_BIND_SERVICE) |  // NIS trusts only reserved ports
    capability(CAP_SYS_NICE) |   // moving sudo to a cgroup, where the cpuset controller is on
    capability(CAP_SYS_PTRACE);  // a caller's arguments; /proc with hidepid

// A program that root runs starts with the whole bounding set, so the workers get these too.
constexpr uint64_t kForPamStacks =
    capability(CAP_FOWNER) |                           // tallies, and files in a home folder
    capability(CAP_SETUID) | capability(CAP_SETGID) |  // modules and helpers that become the user
    capability(CAP_AUDIT_WRITE);                       // libpam fails if root cannot audit

Result<> narrow_bounding_set(uint64_t kept) {
  for (int number = 0; number < 64; ++number) {
    const bool unwanted = (kept & capability(number)) == 0 && prctl(PR_CAPBSET_READ, number) == 1;
    if (unwanted && prctl(PR_CAPBSET_DROP, number) != 0) {
      return os_error("cannot narrow the capability bounding set");
    }
  }
  return {};
}

Result<> narrow_own_sets(uint64_t permitted, uint64_t effective) {
  __user_cap_header_struct header{.version = _LINUX_CAPABILITY_VERSION_3};
  std::array<__user_cap_data_struct, 2> halves{};
  if (syscall(SYS_capget, &header, halves.data()) != 0) return os_error("cannot read capabilities");
  for (size_t i = 0; i < halves.size(); ++i) {
    halves[i].permitted &= static_cast<uint32_t>(permitted >> (32 * i));
    halves[i].effective &= static_cast<uint32_t>(effective >> (32 * i));
    halves[i].inheritable = 0;  // which empties the ambient set too
  }
  if (syscall(SYS_capset, &header, halves.data()) != 0) return os_error("cannot drop capabilities");
  return {};
}

}  // namespace

Result<> drop_privilege() {
  const auto bounded = narrow_bounding_set(kForTheDaemon | kForPamStacks);
  // Under no_new_privs a worker can have only what the daemon is still permitted.
  const bool held_for_workers = prctl(PR_GET_NO_NEW_PRIVS, 0, 0, 0, 0) == 1;
  const auto narrowed =
      narrow_own_sets(kForTheDaemon | (held_for_workers ? kForPamStacks : 0), kForTheDaemon);
  return bounded ? narrowed : bounded;
}

}  // namespace rbac::daemon
