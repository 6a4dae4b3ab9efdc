#include "daemon/io/event_loop.h"

#include <gtest/gtest.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>

#include "common/io/os/fd.h"

namespace rbac::daemon {
namespace {

// How many slices of a long task run before a waiting call, whose caller has had `microseconds` of
// the daemon's time just before.
int slices_before_call(int64_t microseconds) {
  EventLoop loop;
  const Fd readable(eventfd(1, EFD_CLOEXEC));
  EventSource call = loop.watch(readable.get(), EPOLLIN, [&](uint32_t) { loop.exit(0); });
  call.set_priority(loop.current_turn() + microseconds);
  int slices = 0;
  EventSource task;
  task = loop.timer([&] {
    if (++slices < 1000) loop.fire_after_calls(task);
  });
  loop.fire_after_calls(task);
  loop.run();
  return slices;
}

TEST(LongTask, ComesAfterAWaitingCall) {
  EXPECT_EQ(slices_before_call(100), 0);
}

// One scheduler tick in the middle of an accept is charged as work.
TEST(LongTask, DoesNotRunToItsEndBeforeACallerWhoseLastCallWasSlow) {
  EXPECT_EQ(slices_before_call(4000), 1);
  EXPECT_EQ(slices_before_call(10000), 3);
}

}  // namespace
}  // namespace rbac::daemon
