#include "daemon/roles/attendance.h"

#include <algorithm>

#include "daemon/base/clock.h"

namespace rbac::daemon {
namespace {

constexpr Seconds kSilenceTimeout{10};
// The terminal may have died while the daemon was down. A live client calls every second.
constexpr Seconds kTimeoutAfterRestart{5};
constexpr Uptime kLongestWarning = std::chrono::minutes(1);

}  // namespace

Attendance::Attendance(EventLoop& loop, LiveRoles& live_roles, Deadlines& deadlines,
                       AskerTracker& askers)
    : live_roles_(live_roles), askers_(askers), timer_(loop.timer([this] { end_absent(); })) {
  live_roles.listen([this](const Event& event) { on_event(event); });
  deadlines.on_catch_up([this] {
    if (uptime() >= due_) end_absent();
  });
}

std::vector<Request> Attendance::requests_of(SessionId session, AskerId process) const {
  std::vector<Request> requests = live_roles_.activations().requests_of(session);
  std::erase_if(requests, [&](Request request) {
    return std::ranges::none_of(
        live_roles_.activations().term(request).askers,
        [&](const Asker& asker) { return asker.confirmed && asker.id == process; });
  });
  return requests;
}

void Attendance::on_event(const Event& event) {
  if (event.kind == Event::Kind::kRequest) add_attendants_of(event.session->id, kSilenceTimeout);
  if (event.kind != Event::Kind::kNewPolicy) return;
  policy_since_ = uptime();
  std::set<SessionId> sessions(event.judged.begin(), event.judged.end());
  for (const auto& [attendant, until] : present_until_) sessions.insert(attendant.first);
  for (const SessionId id : sessions) add_attendants_of(id, kTimeoutAfterRestart);
}

void Attendance::add_attendants_of(SessionId session, Uptime timeout) {
  for (const Request request : live_roles_.activations().requests_of(session)) {
    for (const Asker& asker : live_roles_.activations().term(request).askers) {
      if (!asker.confirmed || !asker.id) continue;
      const auto entry = present_until_.try_emplace({session, *asker.id}, uptime() + timeout).first;
      due_ = std::min({due_, entry->second, confirmation_of(entry->first).due});
      timer_.fire_in(due_ - uptime());
    }
  }
}

void Attendance::note_presence(SessionId session, AskerId process) {
  const auto found = present_until_.find({session, process});
  if (found != present_until_.end()) found->second = uptime() + kSilenceTimeout;
}

// A new policy or a restart leaves time for a warning first.
Attendance::Confirmation Attendance::confirmation_of(const Attendant& attendant) const {
  Confirmation soonest;
  for (const Request request : live_roles_.activations().requests_of(attendant.first)) {
    const auto interval = confirm_interval(live_roles_.policy(), request.role);
    for (const Asker& asker : live_roles_.activations().term(request).askers) {
      if (!interval || !asker.confirmed || asker.id != attendant.second) continue;
      const Uptime warning = std::min(kLongestWarning, Uptime(*interval) / 2);
      const Uptime due = std::max(*asker.confirmed + *interval, policy_since_ + warning);
      if (due < soonest.due) soonest = {due, warning};
    }
  }
  return soonest;
}

std::optional<Uptime> Attendance::time_to_confirm(SessionId session, AskerId process) const {
  const auto [due, warning] = confirmation_of({session, process});
  return due - uptime() <= warning ? std::optional(due - uptime()) : std::nullopt;
}

void Attendance::end_absent() {
  const Uptime moment = uptime();
  std::map<Attendant, std::string> absent;
  due_ = Uptime::max();
  std::erase_if(present_until_, [&](const auto& entry) {
    const auto& [attendant, present_until] = entry;
    if (requests_of(attendant.first, attendant.second).empty()) return true;
    const Uptime confirm_by = confirmation_of(attendant).due;
    if (const Uptime due = std::min(present_until, confirm_by); due > moment) {
      due_ = std::min(due_, due);
      return false;
    }
    absent[attendant] = present_until <= confirm_by
                            ? "its terminal did not answer, or rbac-activate was stopped"
                            : "no key was pressed when rbac-activate asked for one";
    return true;
  });
  due_ == Uptime::max() ? timer_.disarm() : timer_.fire_in(due_ - moment);
  for (const auto& [attendant, why] : absent)
    askers_.end_command(attendant.first, attendant.second, {Cause::kAbsence, why});
}

}  // namespace rbac::daemon
