#pragma once

#include <deque>
#include <memory>
#include <vector>

#include "cli/rbac_activate/output_filter.h"

struct VTerm;

namespace rbac::activate {

// Every row of a command's output begins with this, and nothing else on the screen does.
inline constexpr std::string_view kOutputMargin = "| ";

// A command's output, played on a terminal in memory and read back as rows of text. A row has no
// sequence but those for bold, underline and reverse.
class OutputView {
 public:
  struct Rows {
    std::vector<std::string> settled;  // to print once, and let scroll away
    std::vector<std::string> live;     // to draw again at each change
    size_t skipped_lines = 0;          // before `settled`
    size_t hidden_rows = 0;            // of a full-screen program, for lack of room
  };

  OutputView();
  ~OutputView();
  OutputView(const OutputView&) = delete;
  OutputView& operator=(const OutputView&) = delete;

  // The size of the command's terminal, or 0 if it has none.
  void resize(int rows, int columns);
  // With `is_piped`, a line feed alone starts a new line.
  void write(std::string_view bytes, bool is_piped = false);
  // For a screen of this width, with room for so many live rows.
  Rows take_rows(size_t width, size_t room);

 private:
  struct Cell {
    std::string text;
    size_t width = 1;
    uint8_t style = 0;
    bool operator==(const Cell&) const = default;
  };
  using Line = std::vector<Cell>;
  struct Callbacks;

  static void wrap(const Line& line, size_t width, std::vector<std::string>& rows);
  std::vector<Line> read_screen() const;
  void scroll_away(Line line);
  void take_full_screen(size_t width, size_t room, Rows& rows) const;

  OutputFilter filter_;
  std::unique_ptr<VTerm, void (*)(VTerm*)> terminal_;
  bool is_full_screen_ = false;
  std::deque<Line> scrolled_;
  size_t skipped_lines_ = 0;
  std::deque<Line> settled_;  // the screen's first lines, as they were printed for lack of room
};

}  // namespace rbac::activate
