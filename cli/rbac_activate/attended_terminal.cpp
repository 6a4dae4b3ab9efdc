#include "cli/rbac_activate/attended_terminal.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <array>
#include <cerrno>

#include "cli/rbac_activate/job_control.h"
#include "common/data/base/text.h"

namespace rbac::activate {
namespace {

constexpr char kEscape = '\033';
constexpr int kLastAnswerMilliseconds = 500;

}  // namespace

Result<Fd> AttendedTerminal::open() {
  Fd terminal(::open("/dev/tty", O_RDWR | O_NONBLOCK | O_CLOEXEC));
  if (!terminal) return Error{"attending needs a terminal"};
  if (is_in_background(terminal.get()))
    return Error{"attending needs the terminal's foreground; run it without &"};
  return terminal;
}

void AttendedTerminal::take_over() {
  termios modes{};
  if (is_in_background(fd()) || tcgetattr(fd(), &modes) != 0) return;
  if (!before_) before_ = modes;
  modes.c_lflag &= ~static_cast<tcflag_t>(ECHO | ICANON);
  modes.c_iflag &= ~static_cast<tcflag_t>(IXON);  // Ctrl-S would look like a dead link
  modes.c_cc[VMIN] = 1;
  modes.c_cc[VTIME] = 0;
  tcsetattr(fd(), TCSANOW, &modes);
}

void AttendedTerminal::restore() {
  if (!before_ || is_in_background(fd())) return;
  set_status("");
  // Or the shell would take the answer for typing.
  pollfd answer{fd(), POLLIN, 0};
  if (awaits_answer_ && poll(&answer, 1, kLastAnswerMilliseconds) > 0) read_input();
  tcsetattr(fd(), TCSANOW, &*before_);
  before_.reset();
}

void AttendedTerminal::ask_for_status() {
  write(kStatusQuery);
  awaits_answer_ = true;
}

// What a terminal sends by itself, it sends as an escape sequence. So none of those is a key.
AttendedTerminal::Input AttendedTerminal::read_input() {
  std::array<char, 256> buffer{};
  const ssize_t count = read(fd(), buffer.data(), buffer.size());
  Input input{.is_alive = count > 0,
              .has_hung_up = count == 0 || (count < 0 && errno != EAGAIN && errno != EINTR)};
  for (const char byte : std::string_view(buffer.data(), std::max<ssize_t>(count, 0))) {
    if (byte == kEscape) {
      sequence_ = Sequence::kEscape;
    } else if (sequence_ == Sequence::kEscape) {
      sequence_ = byte == '[' || byte == 'O' ? Sequence::kControl : Sequence::kNone;
    } else if (sequence_ == Sequence::kNone) {
      input.keys += byte;
    } else if (byte >= '@' && byte <= '~') {
      sequence_ = Sequence::kNone;
      awaits_answer_ = awaits_answer_ && byte != 'n';
    }
  }
  return input;
}

void AttendedTerminal::print(const std::string& text) {
  const std::string status = status_;
  set_status("");
  for (const std::string& line : split(text, '\n')) write(printable(line) + "\r\n");
  set_status(status);
}

// With spaces and carriage returns alone, which every terminal knows.
void AttendedTerminal::set_status(const std::string& line) {
  winsize size{};
  const bool has_width = ioctl(fd(), TIOCGWINSZ, &size) == 0 && size.ws_col > 1;
  const std::string next = line.substr(0, has_width ? size.ws_col - 1 : line.size());
  if (next == status_) return;
  write("\r" + std::string(status_.size(), ' ') + "\r" + next);
  status_ = next;
}

}  // namespace rbac::activate
