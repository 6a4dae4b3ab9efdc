#include "daemon/sessions/wording.h"

#include <algorithm>

#include "common/base/sort_unique.h"
#include "common/base/text.h"
#include "common/engine/explain.h"
#include "common/protocol/message.h"
#include "daemon/clock.h"

namespace rbac::daemon {

std::string why_waiting(const Tracker& tracker, SessionId session, std::span<const RoleId> roles) {
  std::vector<std::string> lines;
  for (const RoleId role : roles) {
    if (tracker.engine().state({session, role}) != State::kWaiting) continue;
    for (const Shortfall& shortfall : tracker.engine().shortfalls({session, role})) {
      lines.push_back(explain(tracker.policy(), role, shortfall));
    }
  }
  return join(lines, "\n");
}

std::string how_active(const Tracker& tracker, Request request) {
  std::string text = tracker.policy().role(request.role).name + " is active";
  if (const auto ends = tracker.activations().lease(request).ends()) {
    text += " for " + format_duration(time_until(*ends));
  }
  const auto partners = tracker.partners_of(request);
  return partners.empty() ? text : text + ", with " + partner_list(partners);
}

std::string partner_list(std::span<const Partner> partners) {
  std::vector<std::string> names;
  for (const Partner& partner : partners) names.push_back(partner.user + " (" + partner.role + ")");
  sort_unique(names);
  return prose_list(names);
}

Json progress_of(const Tracker& tracker, SessionId session, std::span<const std::string> roles) {
  const Policy& policy = tracker.policy();
  SessionRoles now;
  if (tracker.sessions().find(session) != nullptr) now = tracker.engine().roles(session);
  const auto not_asked_for = [&](RoleId role) {
    return std::ranges::find(roles, policy.role(role).name) == roles.end();
  };
  std::erase_if(now.active, not_asked_for);
  std::erase_if(now.waiting, not_asked_for);
  std::vector<std::string> news;
  for (const RoleId role : now.active) news.push_back(how_active(tracker, {session, role}));
  return {{"active", policy.names(now.active)},
          {"waiting", policy.names(now.waiting)},
          {"message",
           now.waiting.empty() ? join(news, "\n") : why_waiting(tracker, session, now.waiting)}};
}

}  // namespace rbac::daemon
