#include "cli/rbac_activate/attend.h"

#include <poll.h>

#include <array>

#include "cli/ask.h"
#include "cli/command_wording.h"
#include "cli/rbac_activate/attended_terminal.h"
#include "cli/rbac_activate/command_feed.h"
#include "cli/rbac_activate/command_panel.h"
#include "cli/rbac_activate/job_control.h"
#include "cli/rbac_activate/multiplexer.h"
#include "cli/rbac_activate/question_box.h"
#include "common/data/base/text.h"

namespace rbac::activate {
namespace {

using namespace std::chrono_literals;
using Clock = std::chrono::steady_clock;

constexpr auto kCallInterval = 1s;
constexpr auto kQueryInterval = 2s;
// The daemon ends the roles sooner. This is for when it is down, and cannot.
constexpr auto kSilenceTimeout = 14s;
constexpr auto kDaemonTimeout = 30s;
constexpr size_t kLongestReason = 200;

std::string time_left(Seconds left) {
  return format_duration(left > 1min ? Seconds(std::chrono::floor<std::chrono::minutes>(left))
                                     : left);
}

class AttendingScreen {
 public:
  AttendingScreen(const Activation& activation, Fd terminal, const Interrupts& interrupts)
      : activation_(activation), interrupts_(interrupts), terminal_(std::move(terminal)) {}

  ExitCode run() {
    terminal_.take_over();
    terminal_.print(
        "You are attending. Your roles end when you leave this screen, or your link dies.");
    while (!result_) {
      const auto moment = Clock::now();
      if (moment >= next_query_ && !is_in_background(terminal_.fd())) {
        next_query_ = moment + kQueryInterval;
        has_client_ = tmux_.has_heard_from_client();
        terminal_.ask_for_status();
      }
      if (moment >= next_call_) call();
      if (moment >= last_heard_ + kSilenceTimeout && !result_)
        end(ExitCode::kNo, "the terminal did not answer");
      if (result_) break;
      draw();
      wait();
    }
    commands_.rows(0);  // prints the output that was only drawn
    terminal_.restore();
    if (!last_words_.empty()) complain(last_words_);
    return *result_;
  }

 private:
  void end(ExitCode code, std::string last_words) {
    result_ = code;
    last_words_ = std::move(last_words);
  }

  void wait() {
    const auto start = Clock::now();
    const bool in_foreground = !is_in_background(terminal_.fd());
    if (in_foreground && !terminal_.is_behind()) feed_.ask_for_more();
    const auto events = static_cast<short>(terminal_.has_unsent() ? POLLIN | POLLOUT : POLLIN);
    std::array<pollfd, 4> watched{{{in_foreground ? terminal_.fd() : -1, events, 0},
                                   {interrupts_.fd(), POLLIN, 0},
                                   {job_.fd(), POLLIN, 0},
                                   {feed_.fd(), POLLIN, 0}}};
    const auto until =
        feed_.next_try() > start ? std::min(next_call_, feed_.next_try()) : next_call_;
    const auto left = std::chrono::ceil<std::chrono::milliseconds>(until - Clock::now());
    poll(watched.data(), watched.size(), static_cast<int>(std::max<int64_t>(left.count(), 0)));
    if (watched[1].revents != 0) return end(ExitCode::kNo, "");
    if (watched[2].revents != 0) {
      terminal_.restore();
      job_.deliver_pending();
      terminal_.take_over();
      next_call_ = next_query_ = {};
    } else if (watched[0].revents != 0) {
      take(terminal_.read_input());
    }
    // After the keys, which are about what he saw.
    if (const auto news = watched[3].revents != 0 ? feed_.read() : std::nullopt) {
      user_ = news->at("user");
      commands_.take(*news);
    }
  }

  void draw() {
    const Json* pending = commands_.awaiting(user_);
    asked_command_ = pending != nullptr ? pending->at("id").get<int64_t>() : 0;
    if (pending != nullptr) {
      box_.set("command " + pending->at("id").dump(),
               "Approve " + cli::command_name(*pending) + "?", cli::command_details(*pending));
    } else if (!question_.is_null() && !has_answered_) {
      box_.set(question_.at("seen"),
               prose_list(question_.at("users").get<std::vector<std::string>>()) +
                   " asked for more than you agreed to. If you press y:",
               split(question_.at("message").get<std::string>(), '\n'));
    } else {
      box_.set("", "", {});
    }
    const auto [height, width] = terminal_.size();
    const size_t room = height - 1;
    const auto box = box_.rows(width, commands_.count_started() > 0 ? room * 2 / 3 : room);
    std::vector<std::string> rows = commands_.rows(room - std::min(room, box.size()));
    rows.insert(rows.end(), box.begin(), box.end());
    terminal_.draw(rows, status_line());
    box_.note_progress(terminal_);
    terminal_.flush();
  }

  void take(const AttendedTerminal::Input& input) {
    if (input.has_hung_up) return end(ExitCode::kNo, "");
    if (input.is_alive && has_client_) {
      last_heard_ = Clock::now();
      if (!std::exchange(is_present_, true)) next_call_ = {};
    }
    for (const char key : input.keys) on_key(key);
  }

  void on_key(char key) {
    // Only a key that was asked for, or that answers a question, needs to reach the daemon.
    has_pressed_ = has_pressed_ || asks_for_key_;
    if (has_pressed_) next_call_ = {};
    if (denied_command_ != 0) return type_reason(key);
    if (key == 'q' || key == '\004')
      return end(was_active_ ? ExitCode::kYes : ExitCode::kNo, "you have left");
    if (key == '\t') commands_.select_next();
    if (const Json* running = commands_.selected();
        running != nullptr && (key == 'p' || key == 'e'))
      act(running->at("id"), key == 'e'                         ? "end"
                             : running->at("state") == "paused" ? "resume"
                                                                : "pause");
    if (key == ' ' && !asks_for_key_) box_.turn_page();
    if (box_.is_open()) answer(key);
  }

  // A no to a command is safe at any time.
  void answer(char key) {
    const bool agrees = key == 'y' && box_.has_been_read() && !box_.has_more();
    if (asked_command_ != 0) {
      if (agrees || key == 'n') act(std::exchange(asked_command_, 0), agrees ? "approve" : "deny");
      if (key == 'r') denied_command_ = asked_command_;
      if (asked_command_ == 0) box_.set("", "", {});
    } else if (agrees && !question_.is_null()) {
      agrees_to_ = question_.at("seen");
      next_call_ = {};
    } else if (key == 'n' && box_.has_been_read() && !question_.is_null() && !has_answered_) {
      decline();
    }
  }

  void type_reason(char key) {
    if (key == '\n' || key == '\r') {
      act(std::exchange(denied_command_, 0), "deny", std::exchange(reason_, ""));
    } else if (key == '\177' || key == '\b') {
      if (reason_.empty()) denied_command_ = 0;
      while (!reason_.empty() && (reason_.back() & 0xc0) == 0x80) reason_.pop_back();
      if (!reason_.empty()) reason_.pop_back();
    } else if (static_cast<unsigned char>(key) >= ' ' && reason_.size() < kLongestReason) {
      reason_ += key;
    }
  }

  void act(int64_t id, const std::string& action, const std::string& reason = "") {
    const auto reply =
        call_daemon({method::kActOnCommand, {{"id", id}, {"action", action}, {"reason", reason}}},
                    within(cli::kCallTimeout));
    if (reply && reply->error.empty()) return commands_.set_answered(id);
    terminal_.print(reply ? reply->message() : reply.error().message);
  }

  void decline() {
    has_answered_ = true;
    next_call_ = {};
    for (const Json& user : question_.at("users")) {
      const auto reply =
          call_daemon({method::kDecline, {{"user", user}}}, within(cli::kCallTimeout));
      const bool is_told = reply && reply->error.empty();
      terminal_.print(is_told ? "You declined, and " + user.get<std::string>() +
                                    " is told. What you agreed to stands."
                      : reply ? reply->message()
                              : reply.error().message);
    }
  }

  void call() {
    next_call_ = Clock::now() + kCallInterval;
    Json parameters{
        {"roles", activation_.roles}, {"present", is_present_}, {"confirm", has_pressed_}};
    if (!agrees_to_.empty()) parameters["agree"] = agrees_to_;
    const auto reply =
        call_daemon({method::kAttend, std::move(parameters)}, within(kCallInterval * 2));
    if (!reply || reply->error == error::kBusy) {
      state_ = nullptr;
      if (Clock::now() >= last_reply_ + kDaemonTimeout)
        end(ExitCode::kUnreachable, reply ? reply->message() : reply.error().message);
      return;
    }
    if (!reply->error.empty()) return end(ExitCode::kNo, reply->message());
    last_reply_ = Clock::now();
    if (is_present_) was_present_ = true;
    is_present_ = has_pressed_ = false;
    agrees_to_.clear();
    show(reply->parameters);
  }

  void show(const Json& state) {
    const std::string message = state.at("message");
    if (state.at("active").empty() && state.at("waiting").empty()) {
      // An end that the user could not help is no failure.
      const bool was_absent = asks_for_key_ || Clock::now() > last_heard_ + 3 * kQueryInterval;
      return end(was_active_ && !was_absent ? ExitCode::kYes : ExitCode::kNo,
                 message + (was_present_ ? ""
                                         : "\nThis terminal never answered a status query, so it "
                                           "cannot be used to attend"));
    }
    was_active_ = was_active_ || !state.at("active").empty();
    if (std::exchange(message_, message) != message) terminal_.print("\n" + message);
    const std::string responses = state.at("responses");
    if (std::exchange(responses_, responses) != responses && !responses.empty())
      terminal_.print(responses);
    show_question(state.value("question", Json()));
    const bool asks = state.contains("confirm_in");
    if (!std::exchange(asks_for_key_, asks) && asks) terminal_.ring();
    state_ = state;
  }

  void show_question(const Json& question) {
    const bool is_new =
        !question.is_null() && (question_.is_null() || question_.at("seen") != question.at("seen"));
    question_ = question;
    if (!is_new) return;
    has_answered_ = false;
    terminal_.ring();
  }

  std::string status_line() const {
    if (state_.is_null()) return "rbacd is out of reach; trying again";
    if (asks_for_key_) {
      return "Are you there? Press space within " +
             format_duration(Seconds(state_.at("confirm_in").get<int64_t>())) +
             ", or your roles end";
    }
    if (denied_command_ != 0) return "Reason, then Enter: " + reason_;
    std::string status = state_.at("active").empty() ? "waiting" : "attending";
    if (state_.contains("expires_in"))
      status += ", " + time_left(Seconds(state_["expires_in"].get<int64_t>())) + " left";
    const std::string yes = box_.has_more()       ? "space shows more"
                            : asked_command_ != 0 ? "y approves"
                                                  : "y agrees";
    if (asked_command_ != 0)
      return status + " | " + yes + ", n denies, r gives a reason | q leaves";
    if (box_.is_open()) status += " | " + yes + ", n declines";
    if (const Json* running = commands_.selected()) {
      status += running->at("state") == "paused" ? " | p resumes, e ends" : " | p pauses, e ends";
      if (commands_.count_started() > 1) status += ", Tab picks";
    }
    return status + " | q leaves";
  }

  const Activation& activation_;
  const Interrupts& interrupts_;
  const JobControl job_;
  AttendedTerminal terminal_;
  TmuxClients tmux_;
  CommandFeed feed_;
  CommandPanel commands_{terminal_};
  QuestionBox box_;
  std::optional<ExitCode> result_;
  std::string last_words_;

  Clock::time_point next_call_;
  Clock::time_point next_query_;
  Clock::time_point last_heard_ = Clock::now();
  Clock::time_point last_reply_ = Clock::now();
  bool has_client_ = true;
  bool is_present_ = false;  // these three: since the last call
  bool has_pressed_ = false;
  std::string agrees_to_;
  bool was_present_ = false;
  bool was_active_ = false;

  std::string message_;  // as last shown
  std::string responses_;
  Json question_;
  bool has_answered_ = false;
  bool asks_for_key_ = false;
  Json state_;  // null while the daemon is out of reach

  std::string user_;
  int64_t asked_command_ = 0;
  int64_t denied_command_ = 0;  // while its reason is being typed
  std::string reason_;
};

}  // namespace

Result<Fd> open_for_attending() {
  if (const auto usable = check_multiplexer(); !usable) return usable.error();
  return AttendedTerminal::open();
}

ExitCode attend(const Activation& activation, Fd terminal, const Interrupts& interrupts) {
  const ExitCode code = AttendingScreen(activation, std::move(terminal), interrupts).run();
  // The daemon would see the exit too, but the roles should be gone before the prompt is back.
  (void)call_daemon({method::kDrop, {{"roles", activation.roles}, {"withdraw", true}}},
                    within(kCallInterval));
  return code;
}

}  // namespace rbac::activate
