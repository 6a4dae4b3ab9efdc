#include "cli/rbac_activate/command_panel.h"

#include <algorithm>
#include <set>

#include "cli/ask.h"
#include "cli/command_wording.h"
#include "common/data/base/base64.h"

namespace rbac::activate {
namespace {

constexpr size_t kFewestRowsEach = 3;

bool has_started(const Json& command) {
  return command.is_object() && (command["state"] == "running" || command["state"] == "paused");
}

std::string start_in_words(const Json& command) {
  const Json& approvers = command.at("approved_by");
  return approvers.empty() ? "runs:" : "runs, approved by " + cli::format_names(approvers) + ":";
}

}  // namespace

void CommandPanel::take(const Json& news) {
  std::set<int64_t> listed;
  for (const Json& command : news.at("commands")) {
    const int64_t id = command.at("id");
    listed.insert(id);
    Shown& shown = commands_[id];
    update(shown, command);
    for (const Json& piece : news.at("output")) {
      if (piece.at("id") == id) add_output(shown, piece);
    }
  }
  for (auto at = commands_.begin(); at != commands_.end();) {
    auto& [id, shown] = *at;
    const bool has_ended = shown.command.at("state") == "ended";
    // The daemon lists an ended command for as long as it has output to send.
    const bool has_more = std::ranges::any_of(news.at("output"), [id = id](const Json& piece) {
      return piece.at("id") == id && piece.value("has_more", false);
    });
    if (listed.contains(id) && (!has_ended || has_more)) {
      ++at;
      continue;
    }
    print_output(shown, 0);
    print_about(shown.command,
                has_ended ? shown.command.value("note", "") : "is no longer shown to you", false);
    at = commands_.erase(at);
  }
}

void CommandPanel::update(Shown& shown, const Json& command) {
  const Json before = std::exchange(shown.command, command);
  const bool was_pending = before.is_object() && before["state"] == "pending";
  if (command.at("state") == "pending") {
    if (!was_pending) terminal_.ring();
    return;
  }
  if (before.is_null() || was_pending) {
    const bool has_run = command.at("has_run");
    print_about(command, has_run ? start_in_words(command) : "did not run:", true);
  }
  const std::string note = command.at("note");
  if (!has_started(command) || note == (has_started(before) ? before.value("note", "") : ""))
    return;
  print_output(shown, 0);
  print_about(command,
              note.empty()                   ? "goes on"
              : command["state"] == "paused" ? "is " + note
                                             : note,
              false);
}

void CommandPanel::add_output(Shown& shown, const Json& piece) {
  if (const int64_t missed = piece.at("missed"); missed > 0) {
    print_output(shown, 0);
    shown.output.reset();
    print_about(shown.command, "was too fast: you missed " + std::to_string(missed) + " bytes",
                false);
  }
  if (!shown.output) shown.output = std::make_unique<OutputView>();
  shown.output->resize(piece.at("rows"), piece.at("columns"));
  shown.output->write(from_base64(piece.at("data").get<std::string>()).value_or(""),
                      piece.at("is_piped"));
}

OutputView::Rows CommandPanel::print_output(Shown& shown, size_t room) {
  if (!shown.output) return {};
  OutputView::Rows rows = shown.output->take_rows(terminal_.size().columns, room);
  if (rows.skipped_lines > 0) {
    print_about(shown.command,
                "was too fast: you missed " + std::to_string(rows.skipped_lines) + " lines", false);
  }
  if (!rows.settled.empty() && last_printed_ != shown.command.at("id"))
    print_about(shown.command, "prints:", false);
  terminal_.print_rows(rows.settled);
  return rows;
}

void CommandPanel::print_about(const Json& command, const std::string& text, bool with_details) {
  last_printed_ = command.at("id");
  const size_t width = terminal_.size().columns;
  std::vector<std::string> rows =
      cli::wrap_indented({cli::command_name(command) + " " + text}, width);
  rows.front().erase(0, rows.front().find_first_not_of(' '));
  terminal_.print_rows(rows);
  if (with_details) terminal_.print_rows(cli::wrap_indented(cli::command_details(command), width));
}

std::vector<std::string> CommandPanel::rows(size_t room) {
  const std::vector<int64_t> all = started();
  const size_t drawn =
      std::min(all.size(), std::max(room / kFewestRowsEach, std::min<size_t>(room, 1)));
  const Json* chosen = selected();
  std::vector<std::string> rows;
  size_t others = drawn - std::min<size_t>(drawn, 1);
  for (auto& [id, shown] : commands_) {
    const bool is_chosen = &shown.command == chosen;
    if (drawn == 0 || !has_started(shown.command) || (!is_chosen && others == 0)) {
      print_output(shown, 0);
      continue;
    }
    if (!is_chosen) --others;
    const OutputView::Rows output = print_output(shown, room / drawn - 1);
    std::string title = (is_chosen && all.size() > 1 ? "=> " : "-- ") +
                        cli::command_name(shown.command) + ", " + shown.command.value("state", "");
    if (output.hidden_rows > 0)
      title += ", " + std::to_string(output.hidden_rows) + " rows do not fit";
    rows.push_back(
        fitted(title + ": " + shown.command.value("command", ""), terminal_.size().columns));
    rows.insert(rows.end(), output.live.begin(), output.live.end());
  }
  return rows;
}

std::vector<int64_t> CommandPanel::started() const {
  std::vector<int64_t> ids;
  for (const auto& [id, shown] : commands_) {
    if (has_started(shown.command)) ids.push_back(id);
  }
  return ids;
}

const Json* CommandPanel::awaiting(const std::string& user) const {
  for (const auto& [id, shown] : commands_) {
    const Json& users = shown.command.at("awaits");
    if (!shown.is_answered && std::find(users.begin(), users.end(), user) != users.end())
      return &shown.command;
  }
  return nullptr;
}

const Json* CommandPanel::selected() const {
  const std::vector<int64_t> all = started();
  if (all.empty()) return nullptr;
  return &commands_.at(std::ranges::count(all, chosen_) != 0 ? chosen_ : all.back()).command;
}

void CommandPanel::select_next() {
  const std::vector<int64_t> all = started();
  if (all.empty()) return;
  const auto next = std::ranges::upper_bound(all, selected()->at("id").get<int64_t>());
  chosen_ = next == all.end() ? all.front() : *next;
}

void CommandPanel::set_answered(int64_t id) {
  if (const auto found = commands_.find(id); found != commands_.end())
    found->second.is_answered = true;
}

}  // namespace rbac::activate
