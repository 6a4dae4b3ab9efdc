#pragma once

#include <cstdint>
#include <limits>

namespace rbac {

// What a search that can meet its work limit answers.
enum class Answer : uint8_t { kNo, kYes, kUnknown };

// A work limit in counted steps, so that the same events give the same result on every machine.
class WorkBudget {
 public:
  explicit WorkBudget(int64_t steps) : limit_(steps) {}
  static WorkBudget unlimited() { return WorkBudget(std::numeric_limits<int64_t>::max()); }

  // False once the limit is passed.
  bool spend(uint64_t steps) {
    spent_ += static_cast<int64_t>(steps);
    return !exhausted();
  }
  bool exhausted() const { return spent_ > limit_; }
  int64_t spent() const { return spent_; }
  int64_t left() const { return limit_ - spent_; }

 private:
  int64_t limit_;
  int64_t spent_ = 0;
};

}  // namespace rbac
