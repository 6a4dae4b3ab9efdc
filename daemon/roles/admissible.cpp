#include "daemon/roles/admissible.h"

#include <unordered_map>

namespace rbac::daemon {
namespace {

// Checked before the roles are restored. If it were left to catch_up(), such a request would
// briefly be someone's partner, and one that waited too long could become active and never time
// out.
std::optional<Ending> ending_if_overdue(const Policy& policy, RoleId role, RequestTerm term,
                                        Moment moment) {
  cap_terms(policy, role, term, moment.uptime);
  if (term.expires().value_or(Uptime::max()) <= moment.uptime) {
    return Ending{Cause::kExpiry, "it expired after " + format_duration(*term.limit)};
  }
  const auto open_for = hours_left(policy, role, moment.local);
  if (open_for &&
      (*open_for == Seconds(0) || term.hours_end.value_or(Uptime::max()) <= moment.uptime)) {
    return Ending{Cause::kExpiry, "it expired at the end of its allowed hours"};
  }
  const Seconds timeout = policy.settings().wait_timeout;
  if (term.waiting_since && *term.waiting_since + timeout <= moment.uptime) {
    return Ending{Cause::kWaitTimeout, "it timed out after waiting " + format_duration(timeout)};
  }
  return std::nullopt;
}

}  // namespace

SavedActivations keep_admissible(const Policy& policy, const SavedActivations& saved,
                                 const RequestCheck& check, Moment moment,
                                 std::map<NamedRequest, Ending>& endings) {
  std::unordered_map<SessionId, const std::string*> users;
  for (const Snapshot::Session& session : saved.snapshot.sessions)
    users[session.id] = &session.user;
  const std::vector<Snapshot::Entry>& entries = saved.snapshot.requests;
  SavedActivations kept{{.sessions = saved.snapshot.sessions, .teams = saved.snapshot.teams}};
  kept.snapshot.requests.reserve(entries.size());
  kept.request_terms.reserve(entries.size());
  for (size_t i = 0; i < entries.size(); ++i) {
    const NamedRequest request{entries[i].session, entries[i].role};
    if (const auto role = policy.find_role(request.second)) {
      auto ending = check(*users.at(request.first), *role);
      if (!ending) ending = ending_if_overdue(policy, *role, saved.request_terms[i], moment);
      if (ending) endings.try_emplace(request, std::move(*ending));
    }
    if (endings.contains(request)) continue;
    kept.snapshot.requests.push_back(entries[i]);
    kept.request_terms.push_back(saved.request_terms[i]);
  }
  return kept;
}

}  // namespace rbac::daemon
