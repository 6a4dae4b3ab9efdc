#include "cli/rbac_activate/multiplexer.h"

#include <fcntl.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <cstdlib>
#include <ctime>
#include <sstream>
#include <vector>

#include "cli/rbac_activate/attended_terminal.h"
#include "common/io/os/fd.h"

namespace rbac::activate {
namespace {

constexpr size_t kLargestOutput = size_t{1} << 20;
// A key that follows the prefix key must be the user's own.
constexpr int64_t kSecondsAfterPrefix = 4;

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
  const auto text = read_all(output.get(), kLargestOutput);
  waitpid(pid, nullptr, 0);
  return text ? *text : "";
}

}  // namespace

Result<> check_multiplexer() {
  if (std::getenv("STY") == nullptr) return {};
  return Error{
      "attending does not work inside screen, which hides a dead link; run it outside, or in tmux"};
}

// The binding is left in place: other screens may use it, and an answer may still be on its way.
TmuxClients::TmuxClients() {
  const char* pane = std::getenv("TMUX_PANE");
  if (pane == nullptr || std::getenv("TMUX") == nullptr) return;
  pane_ = pane;
  can_ask_ = !run_tmux({"set-option", "-s", "user-keys[977]", "\033[0n", ";", "bind-key", "-n",
                        "User977", "has-session", ";", "display-message", "-p", "bound"})
                  .empty();
}

bool TmuxClients::has_heard_from_client() {
  if (pane_.empty()) return true;
  std::istringstream clients(
      run_tmux({"list-clients", "-t", pane_, "-F",
                "#{client_tty} #{client_activity} #{client_prefix} ,#{client_flags}"}));
  bool has_heard = false;
  for (std::string line; std::getline(clients, line);) {
    std::istringstream fields(line);
    std::string tty;
    std::string flags;
    int64_t input_at = 0;
    bool after_prefix = false;
    if (!(fields >> tty >> input_at >> after_prefix >> flags)) continue;
    const int64_t quiet_for = std::time(nullptr) - input_at;
    const auto [last, is_new] = last_input_.try_emplace(tty, input_at);
    has_heard |= std::exchange(last->second, input_at) != input_at || (is_new && quiet_for <= 1);
    // In these two states, tmux would not be the one to read the answer.
    if (!can_ask_ || flags.find("suspended") != std::string::npos ||
        flags.find("control-mode") != std::string::npos ||
        (after_prefix && quiet_for < kSecondsAfterPrefix))
      continue;
    const Fd terminal(open(tty.c_str(), O_WRONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC));
    if (terminal) (void)write_all(terminal.get(), kStatusQuery);
  }
  return has_heard;
}

}  // namespace rbac::activate
