#include "daemon/base/cpu_quota.h"

#include <algorithm>
#include <ctime>

#include "daemon/base/clock.h"
#include "daemon/base/limits.h"

namespace rbac::daemon {
namespace {

// Not the wall clock: a busy machine is no fault of the user's.
std::chrono::nanoseconds processor_time() {
  timespec time{};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
  return std::chrono::seconds(time.tv_sec) + std::chrono::nanoseconds(time.tv_nsec);
}

}  // namespace

Overtime::Meter::Meter(Overtime& overtime, uid_t user) : overtime_(overtime), user_(user) {
  if (user == 0 || overtime.metering_) return;
  overtime.metering_ = true;
  started_ = processor_time();
}

Overtime::Meter::~Meter() {
  if (!started_) return;
  overtime_.metering_ = false;
  overtime_.charge(user_, processor_time() - *started_);
}

void Overtime::charge(uid_t user, std::chrono::nanoseconds step) {
  if (step <= limits::kShortStep) return;
  const Uptime moment = uptime();
  std::erase_if(repaid_at_, [&](const auto& entry) { return entry.second <= moment; });
  repaid_at_.try_emplace(user, moment).first->second +=
      std::chrono::ceil<Uptime>((step - limits::kShortStep) * limits::kRestPerOvertime);
}

Uptime Overtime::wait(uid_t user) const {
  const auto repaid_at = repaid_at_.find(user);
  if (repaid_at == repaid_at_.end()) return {};
  const Uptime credit = limits::kOvertimeBurst * limits::kRestPerOvertime;
  return std::max(repaid_at->second - uptime() - credit, Uptime());
}

}  // namespace rbac::daemon
