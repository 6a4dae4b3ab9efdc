#include "cli/rbac_activate/question_box.h"

#include <algorithm>
#include <utility>

#include "cli/command_wording.h"

namespace rbac::activate {
namespace {

constexpr std::chrono::milliseconds kTimeToRead{700};

}  // namespace

void QuestionBox::set(const std::string& id, std::string title, std::vector<std::string> lines) {
  if (id != id_) *this = {};
  id_ = id;
  title_ = std::move(title);
  lines_ = std::move(lines);
}

std::vector<std::string> QuestionBox::rows(size_t width, size_t room) {
  if (!is_open()) return {};
  if (std::exchange(width_, width) != width) first_ = 0;
  const std::vector<std::string> all = cli::wrap_indented(lines_, width);
  const size_t end = std::min(all.size(), first_ + std::max<size_t>(room, 2) - 1);
  if (std::exchange(end_, end) != end) start_reading();
  has_more_ = end_ < all.size();
  const std::string part = " (lines " + std::to_string(first_ + 1) + " to " + std::to_string(end_) +
                           " of " + std::to_string(all.size()) + ")";
  std::vector<std::string> rows{highlighted(title_ + (first_ > 0 || has_more_ ? part : ""), width)};
  for (size_t i = first_; i < end_; ++i) rows.push_back(all[i]);
  return rows;
}

// On a slow link the page is on his screen only once the terminal has answered what followed it.
void QuestionBox::note_progress(AttendedTerminal& terminal) {
  if (!is_open() || visible_at_) return;
  if (query_ == 0) query_ = terminal.ask_for_status();
  if (terminal.has_answered(query_)) visible_at_ = std::chrono::steady_clock::now();
}

void QuestionBox::turn_page() {
  if (first_ == 0 && !has_more_) return;
  first_ = has_more_ ? end_ : 0;
  start_reading();
}

bool QuestionBox::has_been_read() const {
  return visible_at_ && std::chrono::steady_clock::now() >= *visible_at_ + kTimeToRead;
}

void QuestionBox::start_reading() {
  query_ = 0;
  visible_at_.reset();
}

}  // namespace rbac::activate
