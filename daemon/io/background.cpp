#include "daemon/io/background.h"

#include <sys/epoll.h>
#include <sys/eventfd.h>

#include <deque>
#include <map>
#include <mutex>
#include <system_error>
#include <thread>
#include <vector>

#include "common/os/fd.h"
#include "daemon/limits.h"

namespace rbac::daemon {

struct Background::Shared {
  Fd signal{eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)};
  std::mutex mutex;
  std::map<std::string, std::deque<Job>> lanes;  // a lane is here for as long as its thread runs
  // Spent jobs come back too, so that what they captured is destroyed on the event loop.
  std::vector<std::pair<Job, Completion>> finished;
};

Background::Background(EventLoop& loop)
    : shared_(std::make_shared<Shared>()),
      wake_up_(loop.watch(shared_->signal.get(), EPOLLIN, [this](uint32_t) { complete(); })) {}

bool Background::run(const std::string& lane, Job job) {
  const std::lock_guard lock(shared_->mutex);
  if (const auto busy = shared_->lanes.find(lane); busy != shared_->lanes.end()) {
    if (busy->second.size() >= limits::kJobsPerLane) return false;
    busy->second.push_back(std::move(job));
    return true;
  }
  if (shared_->lanes.size() >= limits::kLanes) return false;
  try {
    std::thread(work, shared_, lane).detach();
  } catch (const std::system_error&) {
    return false;
  }
  shared_->lanes[lane].push_back(std::move(job));
  return true;
}

void Background::work(const std::shared_ptr<Shared>& shared, const std::string& lane) {
  std::unique_lock lock(shared->mutex);
  std::deque<Job>& queue = shared->lanes[lane];
  while (!queue.empty()) {
    Job job = std::move(queue.front());
    queue.pop_front();
    lock.unlock();
    Completion completion = job();
    lock.lock();
    shared->finished.emplace_back(std::move(job), std::move(completion));
    eventfd_write(shared->signal.get(), 1);
  }
  shared->lanes.erase(lane);
}

void Background::complete() {
  eventfd_t count = 0;
  eventfd_read(shared_->signal.get(), &count);
  decltype(shared_->finished) finished;
  {
    const std::lock_guard lock(shared_->mutex);
    finished.swap(shared_->finished);
  }
  for (const auto& [job, completion] : finished) {
    if (completion) completion();
  }
}

}  // namespace rbac::daemon
