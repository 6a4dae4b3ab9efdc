#include "cli/rbac_activate/attend.h"

#include <poll.h>

#include <array>

#include "cli/ask.h"
#include "cli/rbac_activate/attended_terminal.h"
#include "cli/rbac_activate/job_control.h"
#include "cli/rbac_activate/multiplexer.h"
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
// So that a key meant for one question does not answer the next.
constexpr auto kTimeToRead = 1s;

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
      if (!result_) wait();
    }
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
    const bool in_foreground = !is_in_background(terminal_.fd());
    std::array<pollfd, 3> watched{{{in_foreground ? terminal_.fd() : -1, POLLIN, 0},
                                   {interrupts_.fd(), POLLIN, 0},
                                   {job_.fd(), POLLIN, 0}}};
    const auto left = std::chrono::ceil<std::chrono::milliseconds>(next_call_ - Clock::now());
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
    if (key == 'q' || key == '\004')
      return end(was_active_ ? ExitCode::kYes : ExitCode::kNo, "you have left");
    if (has_pressed_) next_call_ = {};
    if (question_.is_null() || has_answered_ || Clock::now() < asked_at_ + kTimeToRead) return;
    if (key == 'y') {
      agrees_to_ = question_.at("seen");
      next_call_ = {};
    } else if (key == 'n') {
      decline();
    }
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
      terminal_.set_status("rbacd is out of reach; trying again");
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
    terminal_.set_status(status_of(state));
  }

  void show_question(const Json& question) {
    const bool is_new =
        !question.is_null() && (question_.is_null() || question_.at("seen") != question.at("seen"));
    question_ = question;
    if (!is_new) return;
    asked_at_ = Clock::now();
    has_answered_ = false;
    terminal_.ring();
    terminal_.print("\n" + prose_list(question.at("users").get<std::vector<std::string>>()) +
                    " asked for more than you agreed to. If you press y:\n" +
                    question.at("message").get<std::string>());
  }

  std::string status_of(const Json& state) const {
    if (asks_for_key_) {
      return "Are you there? Press space within " +
             format_duration(Seconds(state.at("confirm_in").get<int64_t>())) +
             ", or your roles end";
    }
    std::string status = state.at("active").empty() ? "waiting" : "attending";
    if (state.contains("expires_in"))
      status += ", " + time_left(Seconds(state["expires_in"].get<int64_t>())) + " left";
    if (!question_.is_null() && !has_answered_) status += " | y agrees, n declines";
    return status + " | q leaves";
  }

  const Activation& activation_;
  const Interrupts& interrupts_;
  const JobControl job_;
  AttendedTerminal terminal_;
  TmuxClients tmux_;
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
  Clock::time_point asked_at_;
  bool has_answered_ = false;
  bool asks_for_key_ = false;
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
