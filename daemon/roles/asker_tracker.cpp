#include "daemon/roles/asker_tracker.h"

#include <algorithm>

#include "daemon/base/clock.h"

namespace rbac::daemon {
namespace {

// Beyond the first of each request. Each can cost a descriptor, and is saved with its session.
constexpr size_t kExtraAskersPerUser = 256;

size_t extra_askers(const Activations& activations, const std::set<SessionId>& sessions) {
  size_t count = 0;
  for (const SessionId id : sessions) {
    for (const Request request : activations.requests_of(id)) {
      const auto named = std::ranges::count_if(activations.term(request).askers,
                                               [](const Asker& one) { return one.id.has_value(); });
      if (named > 1) count += static_cast<size_t>(named) - 1;
    }
  }
  return count;
}

}  // namespace

std::vector<AskerId> askers_above(const Process& process) {
  std::vector<AskerId> ids;
  for (const ProcessId id : ancestry_of(process)) ids.push_back(as_asker(id));
  return ids;
}

AskerTracker::AskerTracker(EventLoop& loop, LiveRoles& live_roles, Deadlines& deadlines)
    : live_roles_(live_roles),
      deadlines_(deadlines),
      commands_(loop, [this](SessionId id, AskerId command) {
        end_command(id, command, {Cause::kCommandEnded, "its command ended"});
      }) {
  live_roles.listen([this](const Event& event) { on_event(event); });
}

void AskerTracker::on_event(const Event& event) {
  const Activations& activations = live_roles_.activations();
  for (const RoleChange& change : event.changes) {
    if (change.after == State::kAbsent) commands_.prune(change.session->id, activations);
  }
  if (event.kind == Event::Kind::kAskerLeft || event.kind == Event::Kind::kClose)
    commands_.prune(event.session->id, activations);
}

Result<std::vector<RoleId>, Objection> AskerTracker::request(SessionId id,
                                                             std::span<const RoleId> roles,
                                                             const Eligibility& eligibility,
                                                             const ActivationOptions& options) {
  if (roles.empty()) return std::vector<RoleId>();
  deadlines_.catch_up();
  const CpuQuota::Meter meter(live_roles_.cpu_quota(), live_roles_.sessions().find(id)->uid);
  if (auto objection = make_room_for_asker(id, roles)) return *objection;
  if (options.is_command || options.attends) {
    const auto watched = commands_.watch(id, options.ancestry.front());
    if (!watched) return Objection{watched.error().message};
  }
  auto added = live_roles_.request(id, roles, eligibility, options);
  if (!added) commands_.prune(id, live_roles_.activations());
  return added;
}

std::string AskerTracker::reason_for(Request request, const Process* process) const {
  const RequestTerm& term = live_roles_.activations().term(request);
  if (std::ranges::all_of(term.askers,
                          [&](const Asker& asker) { return asker.reason == term.reason; })) {
    return term.reason;
  }
  const Asker* asker = term.askers.asker_for_process(
      process != nullptr ? askers_above(*process) : std::vector<AskerId>(), uptime());
  return (asker != nullptr ? *asker : term.askers.newest(uptime())).reason;
}

std::optional<Objection> AskerTracker::make_room_for_asker(SessionId id,
                                                           std::span<const RoleId> roles) {
  const auto forget_ended = [&](Request request) {
    live_roles_.activations_to_change().forget_processes(
        request, [](AskerId asker) { return !Process::find(as_process(asker)); }, now());
  };
  size_t more = 0;
  for (const RoleId role : roles) {
    if (live_roles_.engine().state({id, role}) == State::kAbsent) continue;
    forget_ended({id, role});
    ++more;
  }
  const std::set<SessionId>& own =
      live_roles_.sessions().of_user(live_roles_.sessions().find(id)->uid);
  const auto fits = [&] {
    return extra_askers(live_roles_.activations(), own) + more <= kExtraAskersPerUser;
  };
  if (more == 0 || fits()) return std::nullopt;
  for (const SessionId session : own)
    std::ranges::for_each(live_roles_.activations().requests_of(session), forget_ended);
  if (fits()) return std::nullopt;
  return Objection{"too many of your commands and waits share roles; let some end first"};
}

bool AskerTracker::is_wait_of(std::span<const Request> requests, AskerId process) const {
  const auto awaits = [&](Request request) {
    return std::ranges::any_of(
        live_roles_.activations().term(request).askers,
        [&](const Asker& asker) { return asker.id == process && !asker.started; });
  };
  return std::ranges::any_of(requests, awaits) &&
         std::ranges::all_of(requests, [&](Request request) {
           return awaits(request) ||
                  live_roles_.activations().term(request).askers.begin()->id == process;
         });
}

std::vector<Request> AskerTracker::withdraw(std::span<const Request> requests, AskerId process) {
  std::map<Request, AskerId> leavers;
  for (const Request request : requests) {
    const bool asked = std::ranges::any_of(live_roles_.activations().term(request).askers,
                                           [&](const Asker& asker) { return asker.id == process; });
    if (asked || live_roles_.engine().state(request) == State::kWaiting)
      leavers[request] = asked ? process : kUnknownAsker;
  }
  return remove_askers(requests,
                       [&](Request request, const Asker& asker) {
                         return leavers.contains(request) && asker.id == leavers[request];
                       },
                       {Cause::kDrop, "it was dropped"});
}

void AskerTracker::end_command(SessionId id, AskerId command, const Ending& ending) {
  remove_askers(
      live_roles_.activations().requests_of(id),
      [&](Request, const Asker& asker) { return asker.is_command && asker.id == command; }, ending);
  commands_.prune(id,
                  live_roles_.activations());  // a reload may have taken it from its roles already
}

void AskerTracker::confirm(SessionId id, AskerId process) {
  const Moment moment = now();
  std::vector<Change> changes;
  for (const Request request : live_roles_.activations().requests_of(id)) {
    Askers askers = live_roles_.activations().term(request).askers;
    for (Asker& asker : askers) {
      if (asker.confirmed && asker.id == process) asker.confirmed = moment.uptime;
    }
    merge_changes(changes, live_roles_.activations_to_change().replace_askers(
                               request, std::move(askers), moment));
  }
  live_roles_.publish({.session = live_roles_.sessions().find(id)}, changes);
}

std::vector<Request> AskerTracker::remove_askers(
    std::span<const Request> requests, const std::function<bool(Request, const Asker&)>& leaves,
    const Ending& ending) {
  const Moment moment = now();
  std::vector<Request> ended;
  std::vector<Change> changes;
  Event event{.kind = Event::Kind::kAskerLeft};
  for (const Request request : requests) {
    Askers rest = live_roles_.activations().term(request).askers;
    if (rest.remove_if([&](const Asker& asker) { return leaves(request, asker); }) == 0) continue;
    if (rest.all_expired(moment.uptime)) {
      ended.push_back(request);
      continue;
    }
    merge_changes(changes, live_roles_.activations_to_change().replace_askers(
                               request, std::move(rest), moment));
    event.session = live_roles_.sessions().find(request.session);
    event.roles.push_back(request.role);
  }
  if (event.session != nullptr) live_roles_.publish(std::move(event), changes);
  live_roles_.drop(ended, ending);
  return ended;
}

}  // namespace rbac::daemon
