#include "daemon/roles/event.h"

namespace rbac::daemon {

std::set<SessionId> Event::changed_sessions() const {
  std::set<SessionId> ids(regrouped.begin(), regrouped.end());
  for (const Session* one : {session, disowned}) {
    if (one != nullptr) ids.insert(one->id);
  }
  for (const RoleChange& change : changes) {
    ids.insert(change.session->id);
    if (change.after != State::kAbsent) continue;
    // A user's team outlives this request if another session has the role, and must not name it.
    for (const Partner& partner : change.partners) ids.insert(partner.session);
  }
  for (const auto& [request, amendment] : amendments) ids.insert(request.session);
  for (const PartnerChange& change : partner_changes) ids.insert(change.session->id);
  return ids;
}

}  // namespace rbac::daemon
