#include "daemon/fleet/roster_writer.h"

#include "common/data/base/text.h"

namespace rbac::daemon {
namespace {

constexpr Uptime kPauseAfterFailedWrite{100};
// Longer than the 100 ms in which etcd brings a new watch up to date.
constexpr Uptime kLongestWatchDelay{150};

}  // namespace

RosterWriter::RosterWriter(EventLoop& loop, Etcd& etcd, Membership& membership,
                           std::function<void()> done)
    : etcd_(etcd),
      membership_(membership),
      done_(std::move(done)),
      pause_(loop.timer([this] { done_(); })),
      watch_is_late_(loop.timer([this] {
        if (!has_caught_up()) membership_.list_soon();
      })) {}

void RosterWriter::note_keys() {
  // The next membership may be in another etcd, with lower revisions.
  if (std::exchange(joined_, membership_.joined()) != membership_.joined()) awaited_ = 0;
  if (unconfirmed_ == fleet::write_basis(membership_.listing(), membership_.writer())) return;
  unconfirmed_.reset();
  retracted_.clear();
}

void RosterWriter::inherit_write(std::set<fleet::Name> retracted) {
  unconfirmed_ = fleet::write_basis(membership_.listing(), membership_.writer());
  retracted_ = std::move(retracted);
}

bool RosterWriter::has_caught_up() const {
  return membership_.listing().revision >= awaited_;
}

bool RosterWriter::is_ready() const {
  return !is_writing_ && !pause_.is_armed() && has_caught_up();
}

std::set<fleet::Name> RosterWriter::take_refused() {
  return has_succeeded_ && has_caught_up() ? std::exchange(refused_, {}) : std::set<fleet::Name>();
}

void RosterWriter::note_retractions(const fleet::Roster& before, const fleet::Roster& next) {
  const fleet::Writer writer = membership_.writer();
  std::map<fleet::Name, bool> active;
  for (const fleet::Entry& entry : next.entries) {
    if (writer.owns(entry.name)) active[entry.name] = entry.active;
  }
  for (const fleet::Entry& entry : before.entries) {
    if (!writer.owns(entry.name)) continue;
    const auto after = active.find(entry.name);
    if (after == active.end() || (entry.active && !after->second)) retracted_.insert(entry.name);
  }
}

// Even a write that fails stays unconfirmed, since HTTP may have sent it twice.
void RosterWriter::write(const Transaction& transaction, const fleet::Roster& before,
                         const fleet::RosterUpdate& update, std::function<void()> succeeded) {
  is_writing_ = true;
  unconfirmed_ = fleet::write_basis(membership_.listing(), membership_.writer());
  note_retractions(before, update.roster);
  has_succeeded_ = false;
  refused_.clear();
  for (const auto& [name, objection] : update.refused) refused_.insert(name);
  etcd_.commit(transaction, [this, since = transaction.since, joined = joined_,
                             succeeded = std::move(succeeded)](const Result<Commit>& commit) {
    is_writing_ = false;
    error_ = commit ? "" : printable(commit.error().message);
    if (!commit) pause_.fire_in(kPauseAfterFailedWrite);
    if (!commit || joined != membership_.joined()) return done_();
    awaited_ = commit->succeeded ? commit->revision : since + 1;
    has_succeeded_ = commit->succeeded;
    if (has_succeeded_) succeeded();
    has_caught_up() ? done_() : watch_is_late_.fire_in(kLongestWatchDelay);
  });
}

}  // namespace rbac::daemon
