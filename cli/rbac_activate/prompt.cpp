#include "cli/rbac_activate/prompt.h"

#include <fcntl.h>
#include <poll.h>
#include <termios.h>
#include <unistd.h>

#include <array>
#include <cerrno>

#include "common/base/text.h"

namespace rbac::activate {
namespace {

constexpr size_t kLongestAnswer = 4096;

// Turns a terminal's echo off. Ctrl-Z is held back meanwhile: the shell would turn it on again.
class NoEcho {
 public:
  explicit NoEcho(int fd) : fd_(fd), is_terminal_(tcgetattr(fd, &before_) == 0) {
    if (!is_terminal_) return;
    termios quiet = before_;
    quiet.c_lflag &= ~static_cast<tcflag_t>(ECHO | ECHONL);
    quiet.c_cc[VSUSP] = _POSIX_VDISABLE;
    tcsetattr(fd_, TCSADRAIN, &quiet);
  }
  ~NoEcho() {
    if (is_terminal_) tcsetattr(fd_, TCSADRAIN, &before_);
  }

 private:
  int fd_;
  termios before_{};
  bool is_terminal_;
};

// A byte at a time, so that the rest of standard input is left for the command.
Result<std::string> read_line(int fd, const Interrupts& interrupts) {
  std::string line;
  while (line.size() <= kLongestAnswer) {
    std::array<pollfd, 2> watched{{{fd, POLLIN, 0}, {interrupts.fd(), POLLIN, 0}}};
    if (poll(watched.data(), watched.size(), -1) < 0 && errno == EINTR) continue;
    if (watched[1].revents != 0) return Error{"interrupted"};
    char byte = 0;
    const ssize_t count = read(fd, &byte, 1);
    if (count < 0 && (errno == EINTR || errno == EAGAIN)) continue;
    if (count <= 0 && line.empty()) return Error{"no password was given"};
    if (count <= 0 || byte == '\n') {
      if (line.ends_with('\r')) line.pop_back();
      return line;
    }
    line += byte;
  }
  return Error{"the answer is too long"};
}

}  // namespace

Result<std::string> put_question(const Question& question, const Interrupts& interrupts) {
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
  const NoEcho no_echo(question.secret ? input : -1);
  (void)write_all(output, join(lines, "\n"));
  auto answer = read_line(input, interrupts);
  if (question.secret || !answer || isatty(input) == 0) (void)write_all(output, "\n");
  return answer;
}

}  // namespace rbac::activate
