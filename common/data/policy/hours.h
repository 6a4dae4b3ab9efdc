#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "common/data/base/duration.h"

namespace rbac {

// What the wall clock shows, as time since Monday 00:00.
using TimeOfWeek = Seconds;
inline constexpr Seconds kWeek = std::chrono::days(7);

// Weekly windows of local time.
class Hours {
 public:
  // "Mon-Fri 09:00-17:00", "Sat,Sun 22:00-02:00" (into the next day), "08:00-18:00" or "Sun".
  Result<> add(std::string_view window);

  const std::vector<std::string>& as_written() const { return written_; }

  // How long the wall clock has to run until closing: zero if closed, nothing if it never closes.
  std::optional<Seconds> open_for(TimeOfWeek now) const;

 private:
  struct Span {
    Seconds start;
    Seconds length;
  };

  std::vector<std::string> written_;
  std::vector<Span> spans_;
};

// "Mon 09:00".
Result<TimeOfWeek> parse_time_of_week(std::string_view text);

}  // namespace rbac
