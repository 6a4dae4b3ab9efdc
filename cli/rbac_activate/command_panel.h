#pragma once

#include <map>
#include <memory>

#include "cli/rbac_activate/attended_terminal.h"
#include "cli/rbac_activate/output_view.h"
#include "common/io/protocol/message.h"

namespace rbac::activate {

// The partners' commands on the attending screen. It prints what becomes of each, and their output.
class CommandPanel {
 public:
  explicit CommandPanel(AttendedTerminal& terminal) : terminal_(terminal) {}

  void take(const Json& news);  // a reply of Follow
  // The rows to draw now. Output that does not fit is printed above them.
  std::vector<std::string> rows(size_t room);

  // Null if there is none.
  const Json* awaiting(const std::string& user) const;
  const Json* selected() const;
  void select_next();
  size_t count_started() const { return started().size(); }

  // Another host takes a moment to show that it has the answer.
  void set_answered(int64_t id);

 private:
  struct Shown {
    Json command;
    std::unique_ptr<OutputView> output;
    bool is_answered = false;
  };

  std::vector<int64_t> started() const;
  void update(Shown& shown, const Json& command);
  void add_output(Shown& shown, const Json& piece);
  OutputView::Rows print_output(Shown& shown, size_t room);
  void print_about(const Json& command, const std::string& text, bool with_details);

  AttendedTerminal& terminal_;
  std::map<int64_t, Shown> commands_;
  int64_t chosen_ = 0;        // by the user
  int64_t last_printed_ = 0;  // whose lines are the last in the history
};

}  // namespace rbac::activate
