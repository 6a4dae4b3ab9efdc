#include "cli/rbac_activate/output_view.h"

#include <vterm.h>

#include <algorithm>
#include <utility>

#include "common/data/base/text.h"

namespace rbac::activate {
namespace {

constexpr int kUsualRows = 24;
constexpr int kUsualColumns = 80;
constexpr size_t kMostScrolledLines = 4000;
constexpr uint8_t kBold = 1;
constexpr uint8_t kUnderline = 2;
constexpr uint8_t kReverse = 4;

std::string to_utf8(uint32_t code) {
  if (code < 0x80) return {static_cast<char>(code)};
  const unsigned more = code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
  std::string bytes(1, static_cast<char>(0xff80U >> more | code >> (6 * more)));
  for (unsigned left = more; left-- > 0;)
    bytes += static_cast<char>(0x80 | (code >> (6 * left) & 0x3f));
  return bytes;
}

std::string sequence_for(uint8_t style) {
  return std::string("\033[0") + ((style & kBold) != 0 ? ";1" : "") +
         ((style & kUnderline) != 0 ? ";4" : "") + ((style & kReverse) != 0 ? ";7" : "") + "m";
}

}  // namespace

struct OutputView::Callbacks {
  // Colours are left out, since text could hide in them.
  static Line to_line(std::span<const VTermScreenCell> cells) {
    const auto is_blank = [](const auto& cell) {
      return cell.chars[0] == 0 || cell.chars[0] == ' ';
    };
    while (!cells.empty() && is_blank(cells.back())) cells = cells.first(cells.size() - 1);
    Line line;
    for (const VTermScreenCell& cell : cells) {
      if (cell.chars[0] == UINT32_MAX) continue;  // the second half of a wide character
      std::string text;
      for (size_t i = 0; i < VTERM_MAX_CHARS_PER_CELL && cell.chars[i] != 0; ++i)
        text += to_utf8(cell.chars[i]);
      const int style = (cell.attrs.bold != 0 ? kBold : 0) |
                        (cell.attrs.underline != 0 ? kUnderline : 0) |
                        (cell.attrs.reverse != 0 ? kReverse : 0);
      line.push_back({text.empty() ? " " : printable(text), cell.width == 2 ? 2U : 1U,
                      static_cast<uint8_t>(style)});
    }
    return line;
  }

  static int on_scroll(int columns, const VTermScreenCell* cells, void* view) {
    static_cast<OutputView*>(view)->scroll_away(to_line({cells, static_cast<size_t>(columns)}));
    return 1;
  }

  static int on_property(VTermProp property, VTermValue* value, void* view) {
    if (property == VTERM_PROP_ALTSCREEN)
      static_cast<OutputView*>(view)->is_full_screen_ = value->boolean != 0;
    return 1;
  }

  static constexpr VTermScreenCallbacks kAll{.settermprop = on_property, .sb_pushline = on_scroll};
};

OutputView::OutputView() : terminal_(nullptr, vterm_free) {
  resize(kUsualRows, kUsualColumns);
}

OutputView::~OutputView() = default;

// By starting afresh, as libvterm's own resizing can leave its cursor off the screen. A full-screen
// program draws itself again anyway.
void OutputView::resize(int rows, int columns) {
  rows = std::clamp(rows > 0 ? rows : kUsualRows, 2, 200);
  columns = std::clamp(columns > 0 ? columns : kUsualColumns, 20, 500);
  const bool was_full_screen = is_full_screen_;
  if (terminal_) {
    std::pair<int, int> size;
    vterm_get_size(terminal_.get(), &size.first, &size.second);
    if (size == std::pair(rows, columns)) return;
    for (Line& line : was_full_screen ? std::vector<Line>() : read_screen())
      scroll_away(std::move(line));
    settled_.clear();
  }
  terminal_.reset(vterm_new(rows, columns));
  vterm_set_utf8(terminal_.get(), 1);
  VTermScreen* screen = vterm_obtain_screen(terminal_.get());
  vterm_screen_set_callbacks(screen, &Callbacks::kAll, this);
  vterm_screen_enable_altscreen(screen, 1);
  vterm_screen_reset(screen, 1);
  constexpr std::string_view kFullScreen = "\033[?1049h";
  if (was_full_screen) vterm_input_write(terminal_.get(), kFullScreen.data(), kFullScreen.size());
}

void OutputView::write(std::string_view bytes, bool is_piped) {
  // libvterm puts four times its input on the stack, and one sequence can repeat 999 characters.
  constexpr size_t kPiece = 64;
  constexpr const char* kNewLineMode = "\033[20h";  // each time, as the output can reset it
  for (size_t at = 0; at < bytes.size(); at += kPiece) {
    const std::string kept =
        (is_piped ? kNewLineMode : "") + filter_.filter(bytes.substr(at, kPiece));
    vterm_input_write(terminal_.get(), kept.data(), kept.size());
  }
}

// Without the empty lines at its end.
std::vector<OutputView::Line> OutputView::read_screen() const {
  int rows = 0;
  int columns = 0;
  vterm_get_size(terminal_.get(), &rows, &columns);
  const VTermScreen* screen = vterm_obtain_screen(terminal_.get());
  std::vector<Line> lines;
  std::vector<VTermScreenCell> cells(columns);
  for (int row = 0; row < rows; ++row) {
    for (int column = 0; column < columns; ++column)
      vterm_screen_get_cell(screen, {row, column}, &cells[column]);
    lines.push_back(Callbacks::to_line(cells));
  }
  while (!lines.empty() && lines.back().empty()) lines.pop_back();
  return lines;
}

void OutputView::scroll_away(Line line) {
  if (!settled_.empty()) {
    const bool is_printed = settled_.front() == line;
    settled_.pop_front();
    if (is_printed) return;
  }
  scrolled_.push_back(std::move(line));
  if (scrolled_.size() <= kMostScrolledLines) return;
  scrolled_.pop_front();
  ++skipped_lines_;
}

void OutputView::wrap(const Line& line, size_t width, std::vector<std::string>& rows) {
  auto cell = line.begin();
  do {
    std::string& row = rows.emplace_back(kOutputMargin);
    uint8_t style = 0;
    const auto first = cell;
    for (size_t used = row.size();
         cell != line.end() && (cell == first || used + cell->width <= width); ++cell) {
      if (std::exchange(style, cell->style) != cell->style) row += sequence_for(style);
      row += cell->text;
      used += cell->width;
    }
    if (style != 0) row += sequence_for(0);
  } while (cell != line.end());
}

// If it does not fit, first without repeated empty lines, and then the part around the cursor.
void OutputView::take_full_screen(size_t width, size_t room, Rows& rows) const {
  const std::vector<Line> lines = read_screen();
  VTermPos cursor{};
  vterm_state_get_cursorpos(vterm_obtain_state(terminal_.get()), &cursor);
  size_t cursor_end = 0;
  for (const bool squeezes : {false, true}) {
    rows.live.clear();
    for (size_t i = 0; i < lines.size(); ++i) {
      if (!squeezes || i == 0 || !lines[i].empty() || !lines[i - 1].empty())
        wrap(lines[i], width, rows.live);
      if (std::cmp_less_equal(i, cursor.row)) cursor_end = rows.live.size();
    }
    if (rows.live.size() <= room) return;
  }
  rows.hidden_rows = rows.live.size() - room;
  const size_t first =
      std::min(cursor_end - std::min(cursor_end, (room + 1) / 2), rows.hidden_rows);
  rows.live.erase(rows.live.begin(), rows.live.begin() + static_cast<std::ptrdiff_t>(first));
  rows.live.resize(room);
}

OutputView::Rows OutputView::take_rows(size_t width, size_t room) {
  Rows rows{.skipped_lines = std::exchange(skipped_lines_, 0)};
  for (const Line& line : std::exchange(scrolled_, {})) wrap(line, width, rows.settled);
  if (is_full_screen_) {
    take_full_screen(width, room, rows);
    return rows;
  }
  const std::vector<Line> lines = read_screen();
  settled_.erase(std::ranges::mismatch(settled_, lines).in1, settled_.end());
  size_t first_live = lines.size();
  for (; first_live > settled_.size(); --first_live) {
    std::vector<std::string> wrapped;
    wrap(lines[first_live - 1], width, wrapped);
    if (rows.live.size() + wrapped.size() > room) break;
    rows.live.insert(rows.live.begin(), wrapped.begin(), wrapped.end());
  }
  while (settled_.size() < first_live) {
    settled_.push_back(lines[settled_.size()]);
    wrap(settled_.back(), width, rows.settled);
  }
  return rows;
}

}  // namespace rbac::activate
