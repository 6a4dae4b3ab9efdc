#pragma once

#include <termios.h>

#include <optional>
#include <string>

#include "common/io/os/fd.h"

namespace rbac::activate {

inline constexpr std::string_view kStatusQuery = "\033[5n";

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

  void ask_for_status();
  Input read_input();

  // Prints lines above the status line, or replaces that.
  void print(const std::string& text);
  void set_status(const std::string& line);
  void ring() { write("\a"); }

 private:
  enum class Sequence : uint8_t { kNone, kEscape, kControl };

  void write(std::string_view bytes) const { (void)write_all(fd(), bytes); }

  Fd terminal_;
  std::optional<termios> before_;
  Sequence sequence_ = Sequence::kNone;
  bool awaits_answer_ = false;
  std::string status_;
};

}  // namespace rbac::activate
