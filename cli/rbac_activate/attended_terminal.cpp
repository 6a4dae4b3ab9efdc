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
constexpr size_t kBytesPerQuery = size_t{16} << 10;
// The terminal may take a character for wider than we do, and a row must never spill into the next.
constexpr const char* kWrapOff = "\033[?7l";
constexpr const char* kWrapOn = "\033[?7h";

}  // namespace

std::string fitted(const std::string& text, size_t width) {
  std::string row = printable(text);
  if (row.size() <= width) return row;
  size_t size = width - std::min<size_t>(width, 3);
  while (size > 0 && (row[size] & 0xc0) == 0x80) --size;  // within UTF-8
  return row.substr(0, size) + "...";
}

std::string highlighted(const std::string& text, size_t width) {
  return "\033[7m" + fitted(text, width) + "\033[0m";
}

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
  answers_ = queries_;  // any that were still due have gone to the shell
  modes.c_lflag &= ~static_cast<tcflag_t>(ECHO | ICANON);
  modes.c_iflag &= ~static_cast<tcflag_t>(IXON);  // Ctrl-S would look like a dead link
  modes.c_cc[VMIN] = 1;
  modes.c_cc[VTIME] = 0;
  tcsetattr(fd(), TCSANOW, &modes);
}

void AttendedTerminal::restore() {
  if (!before_ || is_in_background(fd())) return;
  erase_drawing();
  // Or the shell would take an answer for typing.
  while (has_unsent() || !has_answered(queries_)) {
    pollfd terminal{fd(), static_cast<short>(has_unsent() ? POLLIN | POLLOUT : POLLIN), 0};
    if (poll(&terminal, 1, kLastAnswerMilliseconds) <= 0 || read_input().has_hung_up) break;
    flush();
  }
  tcsetattr(fd(), TCSANOW, &*before_);
  before_.reset();
}

AttendedTerminal::Size AttendedTerminal::size() const {
  winsize size{};
  const bool is_known = ioctl(fd(), TIOCGWINSZ, &size) == 0 && size.ws_row > 1 && size.ws_col > 1;
  return is_known ? Size{size.ws_row, size.ws_col} : Size{24, 80};
}

uint64_t AttendedTerminal::ask_for_status() {
  unsent_ += kStatusQuery;
  bytes_since_query_ = 0;
  return ++queries_;
}

bool AttendedTerminal::is_behind() const {
  return has_unsent() || !has_answered(pacing_query_);
}

void AttendedTerminal::flush() {
  if (bytes_since_query_ >= kBytesPerQuery) pacing_query_ = ask_for_status();
  if (!has_unsent() || is_in_background(fd())) return;
  const ssize_t count = write(fd(), unsent_.data(), unsent_.size());
  if (count >= 0) unsent_.erase(0, static_cast<size_t>(count));
  if (count < 0 && errno != EAGAIN && errno != EINTR) unsent_.clear();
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
      if (byte == 'n' && answers_ < queries_) ++answers_;
    }
  }
  return input;
}

void AttendedTerminal::print(const std::string& text) {
  erase_drawing();
  for (const std::string& line : split(text, '\n')) unsent_ += printable(line) + "\r\n";
}

void AttendedTerminal::print_rows(const std::vector<std::string>& rows) {
  if (rows.empty()) return;
  erase_drawing();
  const std::string text = kWrapOff + join(rows, "\r\n") + kWrapOn + "\r\n";
  unsent_ += text;
  bytes_since_query_ += text.size();
}

// The cursor is left at the top of the rows. So they can be found again after a notice has been
// written to the terminal, or its window has changed.
void AttendedTerminal::draw(const std::vector<std::string>& rows, const std::string& status) {
  const std::string line = fitted(status, size().columns - 1);
  if (rows == rows_ && line == status_) return;
  erase_drawing();
  if (!rows.empty()) unsent_ += "\r\033[J";
  print_rows(rows);
  unsent_ += line;
  if (!rows.empty()) unsent_ += "\r\033[" + std::to_string(rows.size()) + "A";
  rows_ = rows;
  status_ = line;
}

void AttendedTerminal::erase_drawing() {
  if (!rows_.empty()) unsent_ += "\r\033[J";
  if (rows_.empty() && !status_.empty()) unsent_ += "\r" + std::string(status_.size(), ' ') + "\r";
  rows_.clear();
  status_.clear();
}

}  // namespace rbac::activate
