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

CpuQuota::Meter::Meter(CpuQuota& cpu_quota, uid_t user) : cpu_quota_(cpu_quota), user_(user) {
  if (user == 0 || cpu_quota.metering_) return;
  cpu_quota.metering_ = true;
  started_ = processor_time();
}

CpuQuota::Meter::~Meter() {
  if (!started_) return;
  cpu_quota_.metering_ = false;
  cpu_quota_.add_usage(user_, processor_time() - *started_);
}

void CpuQuota::add_usage(uid_t user, std::chrono::nanoseconds step) {
  if (step <= limits::kShortStep) return;
  const Uptime moment = uptime();
  std::erase_if(full_at_, [&](const auto& entry) { return entry.second <= moment; });
  full_at_.try_emplace(user, moment).first->second +=
      std::chrono::ceil<Uptime>((step - limits::kShortStep) * limits::kWaitPerExcess);
}

Uptime CpuQuota::wait(uid_t user) const {
  const auto full_at = full_at_.find(user);
  if (full_at == full_at_.end()) return {};
  const Uptime burst = limits::kCpuQuota * limits::kWaitPerExcess;
  return std::max(full_at->second - uptime() - burst, Uptime());
}

}  // namespace rbac::daemon
