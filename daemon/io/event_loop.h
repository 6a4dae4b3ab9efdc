#pragma once

// sd-event, with owning handles. A callback may destroy its own Source.

#include <chrono>
#include <cstdint>
#include <functional>
#include <memory>

struct sd_event;
struct sd_event_source;

namespace rbac::daemon {

// Lower runs first. Calls have positive priorities, so a death or a deadline that came before a
// call has taken effect when the call is judged.
inline constexpr int64_t kBeforeCalls = -1;

class EventSource {
 public:
  using Callback = std::function<void(uint32_t events)>;

  EventSource() = default;

  explicit operator bool() const { return source_ != nullptr; }

  void set_priority(int64_t priority);
  void set_events(uint32_t events);              // descriptors
  void fire_in(std::chrono::microseconds time);  // timers
  bool is_armed() const;
  void disarm();

 private:
  friend class EventLoop;
  struct Release {
    void operator()(sd_event_source* source) const;
  };

  // Behind a second pointer so that its address survives a move.
  std::unique_ptr<std::shared_ptr<Callback>> callback_;
  std::unique_ptr<sd_event_source, Release> source_;
};

class EventLoop {
 public:
  EventLoop();
  ~EventLoop();
  EventLoop(const EventLoop&) = delete;
  EventLoop& operator=(const EventLoop&) = delete;

  // The descriptor must outlive the Source. Empty if the kernel has no room for the watch.
  EventSource watch(int fd, uint32_t events, EventSource::Callback callback);
  // Disarmed at first. Counts time in suspend too.
  EventSource timer(std::function<void()> callback);
  // Blocks the signal, so call it before any thread starts.
  EventSource on_signal(int number, std::function<void()> callback);
  EventSource on_exit(std::function<void()> callback);  // before run() returns

  // The priority of the calls that are being served, in microseconds of work.
  int64_t& current_turn() { return current_turn_; }
  // For the next slice of a long task: it comes after the calls that are waiting, but a flood of
  // them cannot hold it up for ever.
  void fire_after_calls(EventSource& timer);

  // Whether nothing at all is waiting to be handled. It asks the kernel.
  bool is_idle() const;

  // Sends systemd's watchdog pings, if the unit asks for them.
  void feed_watchdog();

  int run();
  void exit(int code);

 private:
  template <typename Add>
  static EventSource make_source(EventSource::Callback callback, Add add);

  sd_event* event_ = nullptr;
  int64_t current_turn_ = 1;
};

}  // namespace rbac::daemon
