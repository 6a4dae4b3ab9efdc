#include <gtest/gtest.h>

#include <array>

#include "common/io/loader/loader.h"
#include "common/logic/terms/activations.h"

namespace rbac {
namespace {

using namespace std::chrono_literals;

TEST(Duration, WhatIsFormattedParsesBack) {
  for (Seconds length{}; length <= kLongestDuration; length = length * 3 + 1s) {
    EXPECT_EQ(*parse_duration(format_duration(length)), length);
  }
  for (const char* text : {"", "5", "m", "1m1h", "1m1m", "1.5h", " 1m", "367d", "-1s"}) {
    EXPECT_FALSE(parse_duration(text)) << text;
  }
}

// One session that took a daily role at 01:00 on Monday. Its hours end at 02:00.
class WithinHours : public testing::Test {
 protected:
  WithinHours() {
    activations_.open(1, "alice");
    const std::array<RoleId, 1> roles{0};
    EXPECT_TRUE(activations_.request(1, roles, {.assigned = {0}}, {}, {0h, 1h}));
  }

  bool has_expired(Moment now) { return !activations_.take_due(now).expired.empty(); }

 private:
  Activations activations_{
      *parse_policy(std::array{PolicySource{"p", "roles.a.hours = ['00:00-02:00']"}})};
};

TEST_F(WithinHours, ASuspendThroughTheClosingEndsTheRole) {
  EXPECT_TRUE(has_expired({24h, 25h}));
}

TEST_F(WithinHours, ASuspendWithinThemDoesNot) {
  EXPECT_FALSE(has_expired({30min, 90min}));
}

TEST_F(WithinHours, TheEndOfDaylightSavingRepeatsAnHour) {
  EXPECT_FALSE(has_expired({1h - 1s, 2h - 1s}));
  EXPECT_FALSE(has_expired({1h, 1h}));
  EXPECT_FALSE(has_expired({2h - 1s, 2h - 1s}));
  EXPECT_TRUE(has_expired({2h, 2h}));
}

TEST(Askers, RequestsThatNoOneCanWithdrawDoNotPileUp) {
  Askers askers;
  for (Seconds limit = 1000s; limit > 0s; --limit) askers.add({.limit = limit, .started = 0s}, 0s);
  EXPECT_EQ(std::ranges::distance(askers), 4);
  EXPECT_EQ(askers.last_to_end().limit, 1000s);
  EXPECT_EQ(askers.newest(0s).limit, 1s);
  askers.add({}, 0s);
  EXPECT_EQ(std::ranges::distance(askers), 1);
}

TEST(Askers, AClockThatHasNotStartedOutlastsOneThatRuns) {
  Askers askers({{.limit = 1h, .started = 0s}, {.limit = 1min}});
  EXPECT_EQ(askers.last_to_end().limit, 1min);
  EXPECT_FALSE(askers.all_expired(2h));
}

}  // namespace
}  // namespace rbac
