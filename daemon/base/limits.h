#pragma once

// Limits on everything that a user controls.

#include <chrono>
#include <cstddef>

#include "daemon/base/rate_limit.h"

namespace rbac::daemon::limits {

inline constexpr size_t kConnectionsPerUser = 64;
// For all users together, and as many again for root. Past it, the oldest idle one is closed.
inline constexpr size_t kConnections = 2048;
// Short, because all users share this queue. When it is full, a blocking connect waits.
inline constexpr int kBacklog = 128;
// How long per-user sockets stay open after the shared one was last flooded.
inline constexpr std::chrono::seconds kUserSocketsLinger{10};
inline constexpr size_t kUnreadBytes = size_t{256} << 10;
inline constexpr size_t kWatchersPerUser = 8;

// Calls that start work or write to the log. Those over the rate wait their turn, for a while.
inline constexpr Rate kCostlyCalls{200, Uptime(20)};
inline constexpr Uptime kLongestDelay{500};

struct ByteRate {
  size_t burst = 0;
  size_t per_second = 1;
};

// Each user's log quotas, measured in JSON. Over the first, calls that would add to the log are
// slowed and then refused. Over the second, denials are only counted.
inline constexpr ByteRate kLogBytes{size_t{8} << 20, 2048};
inline constexpr ByteRate kDenialBytes{size_t{128} << 10, 128};
// The quota for sudo's arguments, which are read whole to find the command. Over it, gates deny.
inline constexpr ByteRate kArgumentBytes{size_t{64} << 20, size_t{1} << 20};
inline constexpr int kRepeatsWritten = 5;  // of one denial, before the rest are counted
inline constexpr std::chrono::seconds kCountDenialsFor{10};

// Limits on the text in one entry that a user controls.
inline constexpr size_t kLoggedWordBytes = 256;
inline constexpr size_t kLoggedListBytes = 512;
inline constexpr size_t kBriefCommandBytes = 1024;
inline constexpr size_t kFullCommandBytes = size_t{32} << 10;
inline constexpr size_t kDenialMessageBytes = 2048;

inline constexpr size_t kKeptEventBytes = size_t{4} << 20;  // for watchers that are behind

// The time that a step takes beyond kShortStep counts against kCpuQuota. Once that is used up, the
// user's next search waits kWaitPerExcess times as long as the excess.
inline constexpr std::chrono::milliseconds kShortStep{1};
inline constexpr std::chrono::milliseconds kCpuQuota{250};
inline constexpr int kWaitPerExcess = 400;
inline constexpr std::chrono::seconds kLongestQuotaWait{3};  // less than the commands' timeout

inline constexpr int kValuesPerCall = 1536;  // room for a reason that is all commas
inline constexpr size_t kNamesPerCall = 64;
inline constexpr size_t kStringBytes = 1024;
inline constexpr int kAncestors = 128;

inline constexpr size_t kJobQueues = 256;
inline constexpr size_t kJobsPerQueue = 128;

inline constexpr size_t kWorkersPerUser = 4;
inline constexpr size_t kWorkers = 256;
inline constexpr std::chrono::minutes kWorkerLifetime{5};

inline constexpr size_t kCommandSessionsPerUser = 64;
inline constexpr size_t kWaitingPerUser = 64;
inline constexpr std::ptrdiff_t kCommandsPerUser = 256;
inline constexpr std::ptrdiff_t kPendingPerUser = 8;
inline constexpr size_t kEndedOutputsPerUser = 32;  // kept for a witness who is behind

inline constexpr Rate kOwnNotices{20, std::chrono::seconds(6)};       // for each reader
inline constexpr Rate kNoticesToOthers{3, std::chrono::seconds(30)};  // for each sender
// Requests for fleet roles, since each is work for every host that follows the roster.
inline constexpr Rate kFleetRequests{200, Uptime(250)};
// What a user's requests and commands store in etcd. Over it, new ones are refused.
inline constexpr ByteRate kFleetBytes{size_t{4} << 20, size_t{8} << 10};
// Declines, and drops in all logins of a fleet, which are stored in etcd.
inline constexpr Rate kUserOrders{10, std::chrono::seconds(30)};
// Actions on other hosts' commands. A partner may have to approve many in a row.
inline constexpr Rate kCommandOrders{60, std::chrono::seconds(1)};
inline constexpr size_t kPartnersNotified = 50;

}  // namespace rbac::daemon::limits
