#pragma once

#include <chrono>
#include <optional>

#include "cli/rbac_activate/attended_terminal.h"

namespace rbac::activate {

// A question at the foot of the attending screen, where no output can cover it. A long one has
// pages.
class QuestionBox {
 public:
  // A question with another id starts anew. An empty id closes the box.
  void set(const std::string& id, std::string title, std::vector<std::string> lines);
  bool is_open() const { return !id_.empty(); }

  // The rows to draw now.
  std::vector<std::string> rows(size_t width, size_t room);
  // Call this after each drawing, and after each answer from the terminal.
  void note_progress(AttendedTerminal& terminal);

  bool has_more() const { return has_more_; }
  void turn_page();
  // So that a key meant for one question, or page, does not answer the next.
  bool has_been_read() const;

 private:
  void start_reading();

  std::string id_;
  std::string title_;
  std::vector<std::string> lines_;
  size_t width_ = 0;
  size_t first_ = 0;  // the rows of the page, counted at that width
  size_t end_ = 0;
  bool has_more_ = false;
  uint64_t query_ = 0;  // the status query that followed the page
  std::optional<std::chrono::steady_clock::time_point> visible_at_;
};

}  // namespace rbac::activate
