#include "cli/rbac_activate/prompt.h"

#include <fcntl.h>
#include <poll.h>
#include <termios.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <climits>
#include <optional>

#include "cli/rbac_activate/job_control.h"
#include "common/data/base/text.h"
#include "common/io/nss/name_service.h"

namespace rbac::activate {
namespace {

constexpr size_t kLongestAnswer = 4096;

// A terminal's echo. Only the foreground job may touch it: otherwise the modes are the shell's.
class Echo {
 public:
  explicit Echo(int fd) : fd_(fd) {}
  ~Echo() { restore(); }
  Echo(const Echo&) = delete;
  Echo& operator=(const Echo&) = delete;

  void turn_off() {
    termios modes{};
    if (tcgetattr(fd_, &modes) != 0) return;
    if (!before_) before_ = modes;
    modes.c_lflag &= ~static_cast<tcflag_t>(ECHO | ECHONL);
    tcsetattr(fd_, TCSADRAIN, &modes);
  }

  void restore() {
    if (!before_ || is_in_background(fd_)) return;
    tcsetattr(fd_, TCSADRAIN, &*before_);
    before_.reset();
  }

 private:
  int fd_;
  std::optional<termios> before_;
};

// A byte at a time, so that the rest of standard input is left for the command. Returns nullopt if
// the job must stop, or has been stopped.
std::optional<Result<std::string>> read_line(int fd, const Interrupts& interrupts,
                                             int job_signals) {
  std::string line;
  while (line.size() <= kLongestAnswer) {
    std::array<pollfd, 3> watched{
        {{fd, POLLIN, 0}, {interrupts.fd(), POLLIN, 0}, {job_signals, POLLIN, 0}}};
    if (poll(watched.data(), watched.size(), -1) < 0 && errno == EINTR) continue;
    if (watched[1].revents != 0) return Error{"interrupted"};
    if (watched[2].revents != 0) return std::nullopt;
    char byte = 0;
    const ssize_t count = read(fd, &byte, 1);
    if (count < 0 && (errno == EINTR || errno == EAGAIN)) continue;
    if (count < 0 && is_in_background(fd)) return std::nullopt;
    if (count <= 0 && line.empty()) return Error{"no password was given"};
    if (count <= 0 || byte == '\n') {
      if (line.ends_with('\r')) line.pop_back();
      return line;
    }
    line += byte;
  }
  return Error{"the answer is too long"};
}

Result<std::string> ask_on_terminal(int input, int output, const std::string& text, bool secret,
                                    const Interrupts& interrupts) {
  const JobControl job;
  Echo echo(input);
  for (;;) {
    while (is_in_background(input)) {
      if (!job.stop_for_terminal()) return Error{"cannot ask for a password from the background"};
      if (interrupts.received()) return Error{"interrupted"};
    }
    if (secret) echo.turn_off();
    (void)write_all(output, text);
    auto answer = read_line(input, interrupts, job.fd());
    const bool answered = answer && *answer;
    if (!is_in_background(input)) {
      if (!answered) tcflush(input, TCIFLUSH);  // or the shell would read half a password
      if (!text.empty() && (secret || !answered)) (void)write_all(output, "\n");
    }
    echo.restore();
    if (answer) return std::move(*answer);
    job.deliver_pending();
    if (interrupts.received()) return Error{"interrupted"};
  }
}

std::string own_name() {
  const auto account = find_account(getuid());
  return account && *account ? (*account)->name : std::to_string(getuid());
}

std::string host_name() {
  std::array<char, HOST_NAME_MAX + 1> name{};
  gethostname(name.data(), name.size() - 1);
  return name.data();
}

}  // namespace

std::string expand_prompt(const std::string& pattern) {
  std::string text;
  for (size_t i = 0; i < pattern.size(); ++i) {
    const char escape = pattern[i] == '%' && i + 1 < pattern.size() ? pattern[i + 1] : '\0';
    if (escape == 'u' || escape == 'U' || escape == 'p') {
      text += own_name();
    } else if (escape == 'h' || escape == 'H') {
      const std::string host = host_name();
      text += escape == 'h' ? host.substr(0, host.find('.')) : host;
    } else {
      text += pattern[i];
      if (escape != '%') continue;
    }
    ++i;
  }
  return text;
}

Result<std::string> ask_user(const Question& question, const Interrupts& interrupts) {
  Fd terminal;
  if (!question.on_standard_input) {
    terminal = Fd(open("/dev/tty", O_RDWR | O_CLOEXEC));
    if (!terminal) {
      return Error{
          "there is no terminal to ask for a password on.\n"
          "To read it from standard input, add -S"};
    }
  }
  const int input = terminal ? terminal.get() : STDIN_FILENO;
  const int output = terminal ? terminal.get() : STDERR_FILENO;

  std::vector<std::string> lines = split(question.text, '\n');
  for (auto& line : lines) line = printable(line);
  const std::string text = join(lines, "\n");
  if (isatty(input) != 0) return ask_on_terminal(input, output, text, question.secret, interrupts);
  (void)write_all(output, text);
  auto answer = read_line(input, interrupts, -1).value_or(Error{"no password was given"});
  if (!text.empty()) (void)write_all(output, "\n");
  return answer;
}

}  // namespace rbac::activate
