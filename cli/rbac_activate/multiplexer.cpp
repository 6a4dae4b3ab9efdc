#include "cli/rbac_activate/multiplexer.h"

#include <fcntl.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <cstdlib>
#include <sstream>
#include <vector>

#include "common/data/base/text.h"
#include "common/io/os/fd.h"

namespace rbac::activate {
namespace {

constexpr size_t kLargestFile = size_t{64} << 20;

// What it prints; nothing if it fails.
std::string run_tmux(std::vector<std::string> words) {
  words.insert(words.begin(), "tmux");
  std::vector<char*> arguments;
  arguments.reserve(words.size() + 1);
  for (std::string& word : words) arguments.push_back(word.data());
  arguments.push_back(nullptr);
  std::array<int, 2> ends{};
  if (pipe2(ends.data(), O_CLOEXEC) != 0) return "";
  const Fd output(ends[0]);
  Fd write_end(ends[1]);
  posix_spawn_file_actions_t files;
  posix_spawn_file_actions_init(&files);
  posix_spawn_file_actions_adddup2(&files, write_end.get(), STDOUT_FILENO);
  for (const int other : {STDIN_FILENO, STDERR_FILENO})
    posix_spawn_file_actions_addopen(&files, other, "/dev/null", O_RDWR, 0);
  pid_t pid = 0;
  const int failure = posix_spawnp(&pid, "tmux", &files, nullptr, arguments.data(), environ);
  posix_spawn_file_actions_destroy(&files);
  write_end.reset();
  if (failure != 0) return "";
  const auto text = read_all(output.get(), kLargestFile);
  waitpid(pid, nullptr, 0);
  return text ? *text : "";
}

// The client's and the server's port, if the process was started from an ssh login.
std::optional<std::pair<unsigned, unsigned>> ssh_ports_of(const std::string& pid) {
  constexpr std::string_view kPrefix = "SSH_CONNECTION=";
  const auto environment = read_file("/proc/" + pid + "/environ", kLargestFile);
  for (const std::string& variable : split(environment ? *environment : "", '\0')) {
    if (!variable.starts_with(kPrefix)) continue;
    std::istringstream fields(variable.substr(kPrefix.size()));
    std::string address;
    std::pair<unsigned, unsigned> ports;
    if (fields >> address >> ports.first >> address >> ports.second) return ports;
  }
  return std::nullopt;
}

unsigned hex_after_colon(const std::string& field) {
  return static_cast<unsigned>(std::strtoul(field.c_str() + field.find(':') + 1, nullptr, 16));
}

// Whether the kernel is having to send data on this connection again, or cannot send it.
bool is_stalled(std::pair<unsigned, unsigned> ports) {
  constexpr std::string_view kProbeTimer = "04:";
  for (const char* table : {"/proc/net/tcp", "/proc/net/tcp6"}) {
    const auto text = read_file(table, kLargestFile);
    for (const std::string& line : split(text ? *text : "", '\n')) {
      enum Field { kLocal = 1, kRemote = 2, kTimer = 5, kRetransmits = 6, kCount };
      std::array<std::string, kCount> fields;
      std::istringstream words(line);
      for (std::string& field : fields) words >> field;
      if (!words ||
          std::pair(hex_after_colon(fields[kRemote]), hex_after_colon(fields[kLocal])) != ports)
        continue;
      if (fields[kTimer].starts_with(kProbeTimer) || fields[kRetransmits] != "00000000")
        return true;
    }
  }
  return false;
}

}  // namespace

Result<> check_multiplexer() {
  if (std::getenv("STY") == nullptr) return {};
  return Error{
      "attending does not work inside screen, which hides a dead link; run it outside, or in tmux"};
}

bool has_live_client() {
  const char* pane = std::getenv("TMUX_PANE");
  if (pane == nullptr || std::getenv("TMUX") == nullptr) return true;
  std::istringstream clients(
      run_tmux({"list-clients", "-t", pane, "-F", "#{client_pid} #{client_name}"}));
  bool any = false;
  for (std::string pid, name; clients >> pid >> name;) {
    const auto ports = ssh_ports_of(pid);
    any = any || !ports || !is_stalled(*ports);
    if (ports) run_tmux({"refresh-client", "-t", name});
  }
  return any;
}

}  // namespace rbac::activate
