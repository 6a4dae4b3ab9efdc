#include "common/io/os/process.h"

#include <dirent.h>
#include <elf.h>
#include <fcntl.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <charconv>
#include <climits>
#include <cstring>
#include <memory>

namespace rbac {
namespace {

template <typename Number>
std::optional<Number> leading_number(std::string_view text) {
  Number value{};
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  if (error != std::errc()) return std::nullopt;
  return value;
}

// Field `number` of /proc/PID/stat, as proc(5) counts. The second is a name that may hold anything.
std::string_view stat_field(std::string_view stat, int number) {
  size_t at = stat.rfind(')');
  for (int field = 2; field < number && at != std::string::npos; ++field) {
    at = stat.find(' ', at + 1);
  }
  return at == std::string::npos ? "" : stat.substr(at + 1);
}

// The first version of the kernel's struct pidfd_info. Linux 6.13 has it; older headers do not.
struct PidfdInfo {
  uint64_t mask;
  uint64_t cgroup;
  uint32_t pid, tgid, ppid, ruid, rgid, euid, egid, suid, sgid, fsuid, fsgid, spare;
};
constexpr unsigned long kPidfdGetInfo = _IOWR(0xFF, 11, PidfdInfo);
constexpr uint64_t kPidfdHasCredentials = 2;

}  // namespace

std::optional<Process> Process::find(pid_t pid) {
  const std::string path = "/proc/" + std::to_string(pid);
  Fd folder(open(path.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  if (!folder) return std::nullopt;
  return Process(pid, std::move(folder), false);
}

std::optional<Process> Process::find(ProcessId id) {
  auto process = find(id.pid);
  const auto lineage = process ? process->lineage() : std::nullopt;
  if (!lineage || lineage->id != id) return std::nullopt;
  return process;
}

// If the process is still there afterwards, its pid was no one else's when the entry was opened.
Fd Process::open_entry(const char* name, int flags) const {
  flags |= O_RDONLY | O_CLOEXEC;
  if (!is_pidfd_) return Fd(openat(handle_.get(), name, flags));
  Fd entry(open(("/proc/" + std::to_string(pid_) + "/" + name).c_str(), flags));
  return send_signal(0) || errno == EPERM ? std::move(entry) : Fd();
}

std::string Process::read_start(const char* name, size_t size) const {
  const Fd file = open_entry(name);
  std::string text(size, '\0');
  const ssize_t count = file ? read(file.get(), text.data(), size) : 0;
  text.resize(static_cast<size_t>(std::max<ssize_t>(count, 0)));
  return text;
}

std::optional<uid_t> Process::real_uid() const {
  // Far cheaper than /proc, where the kernel has it.
  if (PidfdInfo info{}; is_pidfd_ && ioctl(handle_.get(), kPidfdGetInfo, &info) == 0 &&
                        (info.mask & kPidfdHasCredentials) != 0)
    return info.ruid;
  return uid_in_column(0);
}

std::optional<uid_t> Process::effective_uid() const {
  return uid_in_column(1);
}

std::optional<uid_t> Process::uid_in_column(int column) const {
  // The kernel escapes newlines in the process's name, so the name cannot forge this line.
  constexpr std::string_view kLabel = "\nUid:\t";
  const std::string status = read_start("status", 512);
  size_t at = status.find(kLabel);
  for (int tabs = 0; tabs <= column && at != std::string::npos; ++tabs)
    at = status.find('\t', at + 1);
  if (at == std::string::npos) return std::nullopt;
  return leading_number<uid_t>(std::string_view(status).substr(at + 1));
}

std::optional<Lineage> Process::lineage() const {
  const std::string stat = read_start("stat", 1024);
  const auto parent = leading_number<pid_t>(stat_field(stat, 4));
  const auto terminal = leading_number<int>(stat_field(stat, 7));
  const auto started = leading_number<uint64_t>(stat_field(stat, 22));
  if (!parent || !terminal || !started) return std::nullopt;
  return Lineage{
      {pid_, *started},
      *parent,
      static_cast<uint32_t>(*terminal),
      stat_field(stat, 3).starts_with('Z') && leading_number<int>(stat_field(stat, 20)) == 1,
      leading_number<pid_t>(stat_field(stat, 6)).value_or(0)};
}

std::optional<Process> Process::parent() const {
  const auto before = lineage();
  if (!before) return std::nullopt;
  auto found = find(before->parent);
  // Had the parent died and its pid been reused meanwhile, we would have a new parent by now.
  const auto after = lineage();
  if (!after || after->parent != before->parent) return std::nullopt;
  return found;
}

std::optional<uid_t> Process::starting_uid() const {
  const std::string vector = read_start("auxv", 1024);
  std::array<unsigned long, 2> pair{};
  for (size_t at = 0; at + sizeof pair <= vector.size(); at += sizeof pair) {
    std::memcpy(pair.data(), &vector[at], sizeof pair);
    if (pair[0] == AT_UID) return static_cast<uid_t>(pair[1]);
  }
  return std::nullopt;
}

std::string Process::executable() const {
  constexpr std::string_view kReplaced = " (deleted)";
  std::string path(PATH_MAX, '\0');
  const ssize_t count =
      readlinkat(open_entry(".", O_DIRECTORY).get(), "exe", path.data(), path.size());
  path.resize(static_cast<size_t>(std::max<ssize_t>(count, 0)));
  if (path.ends_with(kReplaced)) path.resize(path.size() - kReplaced.size());
  return path;
}

std::string Process::arguments(size_t most_bytes) const {
  const Fd file = open_entry("cmdline");
  std::string block;
  std::array<char, 8192> chunk;
  while (file && block.size() < most_bytes) {
    const ssize_t count =
        read(file.get(), chunk.data(), std::min(chunk.size(), most_bytes - block.size()));
    if (count <= 0) break;
    block.append(chunk.data(), static_cast<size_t>(count));
  }
  return block;
}

// The stack starts with argc and argv, and argv says where each argument really starts.
void Process::rejoin_arguments(std::string& block, char separator) const {
  const std::string stat = read_start("stat", 2048);
  const auto stack = leading_number<off_t>(stat_field(stat, 28));
  const auto first = leading_number<uintptr_t>(stat_field(stat, 48));
  const Fd memory = open_entry("mem");
  if (!stack || !first || !memory) return;

  uintptr_t count = 0;
  if (pread(memory.get(), &count, sizeof count, *stack) != sizeof count ||
      count >= static_cast<size_t>(std::ranges::count(block, '\0'))) {
    return;
  }
  std::vector<uintptr_t> table(1 + count);
  const size_t bytes = table.size() * sizeof(uintptr_t);
  if (pread(memory.get(), table.data(), bytes, *stack) != static_cast<ssize_t>(bytes)) return;

  std::string rejoined = block;
  std::replace(rejoined.begin(), rejoined.end() - 1, '\0', separator);
  for (size_t i = 2; i <= count; ++i) {
    const size_t end = table[i] - *first - 1;
    if (end >= block.size() || block[end] != '\0') return;
    rejoined[end] = '\0';
  }
  block = std::move(rejoined);
}

std::string Process::control_groups() const {
  return read_start("cgroup", 4096);
}

bool Process::has_mapped(std::string_view file_name) const {
  const Fd file = open_entry("maps");
  const auto maps = read_all(file.get(), size_t{1} << 20);
  return maps && maps->find("/" + std::string(file_name)) != std::string::npos;
}

uint32_t Process::audit_number(const char* name) const {
  return leading_number<uint32_t>(read_start(name, 15)).value_or(kUnset);
}

bool Process::send_signal(int number) const {
  return syscall(SYS_pidfd_send_signal, handle_.get(), number, nullptr, 0) == 0;
}

Fd open_pidfd(ProcessId id) {
  Fd pidfd(static_cast<int>(syscall(SYS_pidfd_open, id.pid, 0)));
  if (!pidfd) return pidfd;
  pollfd ended{pidfd.get(), POLLIN, 0};
  if (!Process::find(id) || poll(&ended, 1, 0) != 0) {
    errno = ESRCH;
    return {};
  }
  return pidfd;
}

std::vector<pid_t> all_pids() {
  std::vector<pid_t> pids;
  const std::unique_ptr<DIR, int (*)(DIR*)> folder(opendir("/proc"), closedir);
  if (!folder) return pids;
  while (const dirent* entry = readdir(folder.get())) {
    if (const auto pid = leading_number<pid_t>(entry->d_name)) pids.push_back(*pid);
  }
  return pids;
}

}  // namespace rbac
