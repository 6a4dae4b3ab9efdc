#pragma once

// How the records of the state file hold numbers, times and processes. Readers throw on a bad one.

#include <stdexcept>

#include "common/io/os/process.h"
#include "daemon/state/file_format.h"

namespace rbac::daemon::record_fields {

// Far beyond any true value, and small enough that sums of them cannot overflow.
inline constexpr uint64_t kLargestNumber = uint64_t{1} << 48;

inline uint64_t number(const Json& value, uint64_t largest = kLargestNumber) {
  if (!value.is_number_unsigned() || value.get<uint64_t>() > largest) {
    throw std::out_of_range("not a number in range");
  }
  return value.get<uint64_t>();
}

inline uint32_t number32(const Json& value) {
  return static_cast<uint32_t>(number(value, UINT32_MAX));
}

template <typename Duration>
void put(Json& record, const char* key, const std::optional<Duration>& time) {
  if (time) record[key] = time->count();
}

template <typename Duration>
std::optional<Duration> get(const Json& record, const char* key) {
  return record.contains(key) ? std::optional(Duration(number(record[key]))) : std::nullopt;
}

inline Json from_process(ProcessId id) {
  return Json::array({id.pid, id.started});
}

inline ProcessId to_process(const Json& value) {
  return {static_cast<pid_t>(number(value.at(0), INT32_MAX)), number(value.at(1))};
}

}  // namespace rbac::daemon::record_fields
