#pragma once

#include <termios.h>

#include <optional>
#include <string>
#include <vector>

#include "common/io/os/fd.h"

namespace rbac::activate {

inline constexpr std::string_view kStatusQuery = "\033[5n";

// A row of printable text that is no wider than this; the second in reverse video.
std::string fitted(const std::string& text, size_t width);
std::string highlighted(const std::string& text, size_t width);

// The controlling terminal while its user attends: it is read key by key, and asked whether it is
// still there. No write to it blocks, as one to a dead link would in the end.
class AttendedTerminal {
 public:
  struct Input {
    bool is_alive = false;  // it sent anything at all
    bool has_hung_up = false;
    std::string keys;
  };

  // Fails unless this process is in a terminal's foreground.
  static Result<Fd> open();

  explicit AttendedTerminal(Fd terminal) : terminal_(std::move(terminal)) {}
  ~AttendedTerminal() { restore(); }
  AttendedTerminal(const AttendedTerminal&) = delete;
  AttendedTerminal& operator=(const AttendedTerminal&) = delete;

  int fd() const { return terminal_.get(); }
  void take_over();
  void restore();

  struct Size {
    size_t rows = 0;
    size_t columns = 0;
  };
  Size size() const;

  // Queries are numbered from 1. The terminal answers one when it has shown all that came before.
  uint64_t ask_for_status();
  bool has_answered(uint64_t query) const { return answers_ >= query; }
  // Whether more output would only queue up, ahead of the next query or question.
  bool is_behind() const;
  Input read_input();

  // The screen is a history that scrolls, then rows that are drawn again as they change, and last
  // the status line. print() makes its text printable; rows must be so already.
  void print(const std::string& text);
  void print_rows(const std::vector<std::string>& rows);
  void draw(const std::vector<std::string>& rows, const std::string& status);
  void ring() { unsent_ += '\a'; }

  bool has_unsent() const { return !unsent_.empty(); }
  void flush();

 private:
  enum class Sequence : uint8_t { kNone, kEscape, kControl };

  void erase_drawing();

  Fd terminal_;
  std::optional<termios> before_;
  Sequence sequence_ = Sequence::kNone;
  uint64_t queries_ = 0;
  uint64_t answers_ = 0;
  size_t bytes_since_query_ = 0;
  uint64_t pacing_query_ = 0;
  std::string unsent_;
  std::vector<std::string> rows_;  // as drawn
  std::string status_;
};

}  // namespace rbac::activate
