#include "daemon/io/event_loop.h"

#include <poll.h>
#include <systemd/sd-event.h>

#include <algorithm>
#include <csignal>
#include <ctime>
#include <system_error>

namespace rbac::daemon {
namespace {

int dispatch(void* slot, uint32_t events) {
  const auto callback = *static_cast<std::shared_ptr<EventSource::Callback>*>(slot);
  (*callback)(events);
  return 0;
}

int on_io(sd_event_source* /*source*/, int /*fd*/, uint32_t events, void* slot) {
  return dispatch(slot, events);
}

int on_time(sd_event_source* /*source*/, uint64_t /*now*/, void* slot) {
  return dispatch(slot, 0);
}

int on_signalled(sd_event_source* /*source*/, const signalfd_siginfo* /*info*/, void* slot) {
  return dispatch(slot, 0);
}

int on_exiting(sd_event_source* /*source*/, void* slot) {
  return dispatch(slot, 0);
}

int must(int result) {
  if (result < 0) throw std::system_error(-result, std::generic_category(), "sd-event");
  return result;
}

EventSource::Callback ignoring_events(std::function<void()> callback) {
  return [callback = std::move(callback)](uint32_t /*events*/) { callback(); };
}

}  // namespace

void EventSource::Release::operator()(sd_event_source* source) const {
  sd_event_source_disable_unref(source);
}

void EventSource::set_priority(int64_t priority) {
  sd_event_source_set_priority(source_.get(), priority);
}

void EventSource::set_events(uint32_t events) {
  sd_event_source_set_io_events(source_.get(), events);
}

void EventSource::fire_in(std::chrono::microseconds time) {
  // Not sd-event's relative time, which counts from the start of this turn of the loop. A pause
  // between two long steps would be over before it began.
  clockid_t clock{};
  sd_event_source_get_time_clock(source_.get(), &clock);
  timespec now{};
  clock_gettime(clock, &now);
  const auto delay = static_cast<uint64_t>(std::max<int64_t>(time.count(), 0));
  delay == 0 ? sd_event_source_set_time_relative(source_.get(), 0)
             : sd_event_source_set_time(source_.get(),
                                        now.tv_sec * 1'000'000ULL + now.tv_nsec / 1000 + delay);
  sd_event_source_set_enabled(source_.get(), SD_EVENT_ONESHOT);
}

bool EventSource::is_armed() const {
  return sd_event_source_get_enabled(source_.get(), nullptr) > 0;
}

void EventSource::disarm() {
  sd_event_source_set_enabled(source_.get(), SD_EVENT_OFF);
}

EventLoop::EventLoop() {
  must(sd_event_new(&event_));
}

EventLoop::~EventLoop() {
  sd_event_unref(event_);
}

template <typename Add>
EventSource EventLoop::make_source(EventSource::Callback callback, Add add) {
  EventSource source;
  source.callback_ = std::make_unique<std::shared_ptr<EventSource::Callback>>(
      std::make_shared<EventSource::Callback>(std::move(callback)));
  sd_event_source* added = nullptr;
  if (add(&added, source.callback_.get()) < 0) return {};
  source.source_.reset(added);
  source.set_priority(kBeforeCalls);
  return source;
}

EventSource EventLoop::watch(int fd, uint32_t events, EventSource::Callback callback) {
  return make_source(std::move(callback), [&](sd_event_source** added, void* slot) {
    return sd_event_add_io(event_, added, fd, events, on_io, slot);
  });
}

EventSource EventLoop::timer(std::function<void()> callback) {
  constexpr uint64_t kAccuracyMicroseconds = 1000;
  EventSource source =
      make_source(ignoring_events(std::move(callback)), [&](sd_event_source** added, void* slot) {
        return must(sd_event_add_time(event_, added, CLOCK_BOOTTIME, UINT64_MAX,
                                      kAccuracyMicroseconds, on_time, slot));
      });
  source.disarm();
  return source;
}

EventSource EventLoop::on_signal(int number, std::function<void()> callback) {
  sigset_t signals;
  sigemptyset(&signals);
  sigaddset(&signals, number);
  sigprocmask(SIG_BLOCK, &signals, nullptr);
  std::signal(number, SIG_DFL);
  return make_source(ignoring_events(std::move(callback)),
                     [&](sd_event_source** added, void* slot) {
                       return must(sd_event_add_signal(event_, added, number, on_signalled, slot));
                     });
}

EventSource EventLoop::on_exit(std::function<void()> callback) {
  return make_source(ignoring_events(std::move(callback)),
                     [&](sd_event_source** added, void* slot) {
                       return must(sd_event_add_exit(event_, added, on_exiting, slot));
                     });
}

void EventLoop::fire_after_calls(EventSource& timer) {
  constexpr int64_t kMicrosecondsForCalls = 3000;
  // The last slice has had its turn. If time stood still, a caller who is further ahead than that
  // would wait for the whole task.
  int64_t last_turn = 0;
  sd_event_source_get_priority(timer.source_.get(), &last_turn);
  current_turn_ = std::max(current_turn_, last_turn);
  timer.set_priority(current_turn_ + kMicrosecondsForCalls);
  timer.fire_in({});
}

bool EventLoop::is_idle() const {
  pollfd sources{sd_event_get_fd(event_), POLLIN, 0};
  return poll(&sources, 1, 0) == 0;
}

void EventLoop::feed_watchdog() {
  must(sd_event_set_watchdog(event_, 1));
}

int EventLoop::run() {
  return must(sd_event_loop(event_));
}

void EventLoop::exit(int code) {
  sd_event_exit(event_, code);
}

}  // namespace rbac::daemon
