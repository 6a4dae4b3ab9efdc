#pragma once

// What the kernel says of a process.

#include <sys/types.h>

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "common/io/os/fd.h"

namespace rbac {

// What an audit session id or a login uid reads when it is unset, or the kernel has none.
inline constexpr uint32_t kUnset = 4294967295;

// Names one process for a whole boot: pids are reused, but not within one clock tick.
struct ProcessId {
  pid_t pid = 0;
  uint64_t started = 0;  // clock ticks since boot
  auto operator<=>(const ProcessId&) const = default;
};

struct Lineage {
  ProcessId id;
  pid_t parent = 0;
  dev_t terminal = 0;
  bool is_zombie = false;
  pid_t session_leader = 0;
};

// Holds the process's folder in /proc, or a pidfd, so it never describes a later process with the
// same pid.
class Process {
 public:
  static std::optional<Process> find(pid_t pid);
  static std::optional<Process> find(ProcessId id);
  static Process of_pidfd(pid_t pid, Fd pidfd) { return {pid, std::move(pidfd), true}; }

  pid_t pid() const { return pid_; }

  // All are empty once the process is gone.
  std::optional<uid_t> real_uid() const;
  std::optional<uid_t> effective_uid() const;
  std::optional<Lineage> lineage() const;
  std::optional<Process> parent() const;
  std::optional<uid_t> starting_uid() const;  // the real uid when it executed its program
  std::string executable() const;
  std::string arguments(size_t most_bytes) const;  // each ends in a NUL
  std::string control_groups() const;
  bool has_mapped(std::string_view file_name) const;

  uint32_t audit_session() const { return audit_number("sessionid"); }
  uint32_t login_uid() const { return audit_number("loginuid"); }

  // Where a program has split one of its arguments in place, as strtok does, puts the separator
  // back. Needs the whole of arguments(), and permission to ptrace the process.
  void rejoin_arguments(std::string& block, char separator) const;

  bool send_signal(int number) const;

 private:
  Process(pid_t pid, Fd handle, bool is_pidfd)
      : pid_(pid), handle_(std::move(handle)), is_pidfd_(is_pidfd) {}
  Fd open_entry(const char* name, int flags = 0) const;
  std::string read_start(const char* name, size_t size) const;
  std::optional<uid_t> uid_in_column(int column) const;
  uint32_t audit_number(const char* name) const;

  pid_t pid_;
  Fd handle_;
  bool is_pidfd_;
};

// Becomes readable when the process ends. Empty, with errno ESRCH, if it already has.
Fd open_pidfd(ProcessId id);

std::vector<pid_t> all_pids();

}  // namespace rbac
