#include "daemon/roles/policy_draft.h"

#include <algorithm>

#include "daemon/base/clock.h"
#include "daemon/sessions/walk.h"

namespace rbac::daemon {
namespace {

using Parts = std::vector<SavedActivations>;

SavedActivations join_parts(Parts parts) {
  SavedActivations whole;
  std::map<uint64_t, std::pair<Snapshot::Entry*, RequestTerm*>> by_age;
  for (SavedActivations& part : parts) {
    std::ranges::move(part.snapshot.sessions, std::back_inserter(whole.snapshot.sessions));
    std::ranges::move(part.snapshot.teams, std::back_inserter(whole.snapshot.teams));
    for (size_t i = 0; i < part.request_terms.size(); ++i) {
      Snapshot::Entry& entry = part.snapshot.requests[i];
      by_age[entry.age.value()] = {&entry, &part.request_terms[i]};
    }
  }
  for (const auto& [age, request] : by_age) {
    whole.snapshot.requests.push_back(std::move(*request.first));
    whole.request_terms.push_back(std::move(*request.second));
  }
  return whole;
}

bool has_fleet_role(const Activations& activations, SessionId session) {
  return std::ranges::any_of(activations.requests_of(session), [&](Request request) {
    return activations.policy().shared_constraint_of(request.role).has_value();
  });
}

}  // namespace

void PolicyDraft::build(EventLoop& loop, Background& background, RequestCheck check,
                        std::function<void()> done) {
  const auto self = shared_from_this();
  const auto parts = std::make_shared<Parts>();
  const auto job = [&loop, self, parts, site = live_roles_.activations().site(),
                    check = std::move(check), done]() -> Background::Completion {
    const Moment moment = now();
    std::map<NamedRequest, Ending> endings;
    const auto next = std::make_shared<Activations>(self->policy_, site);
    next->restore(
        keep_admissible(*self->policy_, join_parts(std::move(*parts)), check, moment, endings),
        moment);
    next->take_regrouped();
    return [&loop, self, next, amended = next->take_amendments(), done] {
      self->next_ = next;
      for (const auto& [request, amendment] : amended) self->outdated_.insert(request.session);
      walk_sessions(
          loop, self->live_roles_.sessions(),
          [self](std::span<const SessionId> ids) { self->compare(ids); }, done);
    };
  };
  walk_sessions(
      loop, live_roles_.sessions(),
      [self, parts](std::span<const SessionId> ids) {
        parts->push_back(self->live_roles_.activations().save(ids));
      },
      [&background, job, done = std::move(done)] {
        if (!background.run("policy", job)) done();
      });
}

// What the fleet allows is known only at the last step.
void PolicyDraft::compare(std::span<const SessionId> sessions) {
  const Activations& live = live_roles_.activations();
  for (const SessionId id : sessions) {
    if (!live.engine().agrees_with(next_->engine(), id) || has_fleet_role(live, id) ||
        has_fleet_role(*next_, id))
      outdated_.insert(id);
  }
}

std::set<SessionId> PolicyDraft::outdated_sessions() const {
  std::set<SessionId> sessions;
  std::set<std::string> users;
  for (const SessionId id : outdated_) {
    const Snapshot::Session* session = live_roles_.activations().find_session(id);
    if (session == nullptr) session = next_->find_session(id);
    if (session == nullptr) continue;
    sessions.insert(id);
    if (!users.insert(session->user).second) continue;
    for (const Request request : live_roles_.engine().requests_of_user(session->user))
      sessions.insert(request.session);
  }
  return sessions;
}

}  // namespace rbac::daemon
