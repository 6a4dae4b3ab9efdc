#include "daemon/io/background.h"

#include <sys/epoll.h>
#include <sys/eventfd.h>

#include <condition_variable>
#include <deque>
#include <map>
#include <mutex>
#include <system_error>
#include <thread>
#include <vector>

#include "common/io/os/fd.h"
#include "daemon/base/limits.h"

namespace rbac::daemon {
namespace {

// Starting a thread costs more than most jobs do. One idle thread always stays.
constexpr std::chrono::seconds kIdleThreadTimeout{1};

}  // namespace

struct Background::Shared {
  Fd signal{eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)};
  std::mutex mutex;
  std::map<std::string, std::deque<Job>> queues;  // a queue exists until its last job has ended
  std::deque<std::string> unclaimed;              // queues that no thread has taken yet
  size_t idle_threads = 0;                        // at least unclaimed.size()
  std::condition_variable queue_opened;
  // Finished jobs come back too, so that what they captured is destroyed on the event loop.
  std::vector<std::pair<Job, Completion>> finished;
};

Background::Background(EventLoop& loop)
    : shared_(std::make_shared<Shared>()),
      wake_up_(loop.watch(shared_->signal.get(), EPOLLIN, [this](uint32_t) { complete(); })) {}

bool Background::run(const std::string& queue, Job job) {
  std::unique_lock lock(shared_->mutex);
  if (const auto busy = shared_->queues.find(queue); busy != shared_->queues.end()) {
    if (busy->second.size() >= limits::kJobsPerQueue) return false;
    busy->second.push_back(std::move(job));
    return true;
  }
  if (shared_->queues.size() >= limits::kJobQueues) return false;
  if (shared_->idle_threads == shared_->unclaimed.size()) {
    try {
      std::thread(work, shared_).detach();
    } catch (const std::system_error&) {
      return false;
    }
    ++shared_->idle_threads;
  }
  shared_->queues[queue].push_back(std::move(job));
  shared_->unclaimed.push_back(queue);
  lock.unlock();
  shared_->queue_opened.notify_one();
  return true;
}

void Background::work(const std::shared_ptr<Shared>& shared) {
  const auto has_work = [&] { return !shared->unclaimed.empty(); };
  std::unique_lock lock(shared->mutex);
  while (shared->queue_opened.wait_for(lock, kIdleThreadTimeout, has_work) ||
         shared->idle_threads == 1) {
    shared->queue_opened.wait(lock, has_work);
    const auto queue = shared->queues.find(shared->unclaimed.front());
    shared->unclaimed.pop_front();
    --shared->idle_threads;
    while (!queue->second.empty()) {
      Job job = std::move(queue->second.front());
      queue->second.pop_front();
      lock.unlock();
      Completion completion = job();
      lock.lock();
      shared->finished.emplace_back(std::move(job), std::move(completion));
      eventfd_write(shared->signal.get(), 1);
    }
    shared->queues.erase(queue);
    ++shared->idle_threads;
  }
  --shared->idle_threads;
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
