// Preloaded into rbacd, so that a test decides when a deadline passes. The file
// /run/chaos/clocks holds two 64-bit numbers: the seconds to add to the uptime, and to the date.

#include <dlfcn.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/timerfd.h>
#include <systemd/sd-event.h>
#include <unistd.h>

#include <atomic>
#include <cstdlib>

namespace {

struct Offsets {
  std::atomic<int64_t> uptime;
  std::atomic<int64_t> date;
};

const Offsets* offsets = nullptr;

// The daemon has one timer on the wall clock.
std::atomic<int> date_timer = -1;
std::atomic<time_t> date_timer_due = 0;

__attribute__((constructor)) void map_offsets() {
  const int file = open("/run/chaos/clocks", O_RDONLY | O_CLOEXEC);
  void* mapped = mmap(nullptr, sizeof(Offsets), PROT_READ, MAP_SHARED, file, 0);
  if (mapped == MAP_FAILED) std::abort();
  close(file);
  offsets = static_cast<const Offsets*>(mapped);
}

void fire_date_timer_if_due(time_t date) {
  time_t due = date_timer_due;
  if (due == 0 || date < due || !date_timer_due.compare_exchange_strong(due, 0)) return;
  const itimerspec at_once{.it_value = {.tv_nsec = 1}};
  syscall(SYS_timerfd_settime, date_timer.load(), 0, &at_once, nullptr);
}

}  // namespace

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): libc's names are reserved
#pragma GCC visibility push(default)
extern "C" {

int clock_gettime(clockid_t clock, timespec* time) noexcept {
  const auto result = static_cast<int>(syscall(SYS_clock_gettime, clock, time));
  if (result != 0 || offsets == nullptr) return result;
  if (clock == CLOCK_BOOTTIME) time->tv_sec += offsets->uptime;
  if (clock == CLOCK_REALTIME) fire_date_timer_if_due(time->tv_sec += offsets->date);
  return 0;
}

// The kernel does not know of the moved date, so that timer fires when the daemon next reads it.
int timerfd_settime(int timer, int flags, const itimerspec* setting, itimerspec* old) noexcept {
  if ((flags & TFD_TIMER_CANCEL_ON_SET) == 0)
    return static_cast<int>(syscall(SYS_timerfd_settime, timer, flags, setting, old));
  const itimerspec disarmed{};
  const auto result = static_cast<int>(syscall(SYS_timerfd_settime, timer, 0, &disarmed, old));
  date_timer = timer;
  date_timer_due = setting->it_value.tv_sec;
  return result;
}

// The loop's timers keep real time, or each move would time out the lookups that are under way.
int sd_event_add_time(sd_event* loop, sd_event_source** source, clockid_t /*clock*/, uint64_t time,
                      uint64_t accuracy, sd_event_time_handler_t handler, void* data) {
  static const auto real =
      reinterpret_cast<decltype(&sd_event_add_time)>(dlsym(RTLD_NEXT, "sd_event_add_time"));
  return real(loop, source, CLOCK_MONOTONIC, time, accuracy, handler, data);
}
}
#pragma GCC visibility pop
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
