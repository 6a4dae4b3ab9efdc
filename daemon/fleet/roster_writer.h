#pragma once

#include "common/logic/fleet/update.h"
#include "daemon/fleet/membership.h"

namespace rbac::daemon {

// Sends this host's changes of the roster to etcd, one at a time, and knows what those that are
// not yet confirmed may have done. A write whose reply is lost can succeed at any later time.
class RosterWriter {
 public:
  // `done` is called when another write may be due.
  RosterWriter(EventLoop& loop, Etcd& etcd, Membership& membership, std::function<void()> done);

  // Call it with each new state of the keys, before anything below.
  void note_keys();
  // For the first roster that is read: the daemon before this one may have left a write under way.
  void inherit_write(std::set<fleet::Name> retracted);

  bool is_ready() const;
  void write(const Transaction& transaction, const fleet::Roster& before,
             const fleet::RosterUpdate& update, std::function<void()> succeeded);

  bool has_unconfirmed_write() const { return unconfirmed_.has_value(); }
  // This host's entries that such a write may have removed or made to wait. They are not trusted.
  const std::set<fleet::Name>& retracted() const { return retracted_; }
  // The requests that the last write refused, once the keys are at least as new as that write.
  std::set<fleet::Name> take_refused();
  // For a new request, which is not the one of that name that an earlier write refused.
  void forget_refusal(const fleet::Name& name) { refused_.erase(name); }
  const std::string& error() const { return error_; }  // of the last write; empty if none

 private:
  bool has_caught_up() const;
  void note_retractions(const fleet::Roster& before, const fleet::Roster& next);

  Etcd& etcd_;
  Membership& membership_;
  std::function<void()> done_;
  std::optional<fleet::WriteBasis> unconfirmed_;
  std::set<fleet::Name> retracted_;
  std::set<fleet::Name> refused_;
  Revision joined_ = 0;
  Revision awaited_ = 0;  // the next write must start from keys as new as this
  bool is_writing_ = false;
  bool has_succeeded_ = false;
  std::string error_;
  EventSource pause_;
  EventSource watch_is_late_;
};

}  // namespace rbac::daemon
