#pragma once

// Caps on all that a user controls.

#include <chrono>
#include <cstddef>

namespace rbac::daemon::limits {

inline constexpr size_t kConnectionsPerUser = 64;
// For all users together, and as many again for root. Past it, the oldest idle one is closed.
inline constexpr size_t kConnections = 2048;
inline constexpr size_t kUnreadBytes = size_t{256} << 10;

inline constexpr size_t kNamesPerCall = 64;
inline constexpr size_t kStringBytes = 1024;
inline constexpr int kAncestors = 128;

inline constexpr size_t kLanes = 256;
inline constexpr size_t kJobsPerLane = 128;

inline constexpr size_t kWorkersPerUser = 4;
inline constexpr size_t kWorkers = 256;
inline constexpr std::chrono::minutes kWorkerLifetime{5};

inline constexpr size_t kCommandSessionsPerUser = 64;

}  // namespace rbac::daemon::limits
