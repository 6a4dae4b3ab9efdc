#pragma once

#include <map>
#include <set>

#include "daemon/roles/event.h"

namespace rbac::daemon {

class LiveRoles;

using NamedRequest = std::pair<SessionId, std::string>;

// Remembers each active request's partners, so that no change of them goes unnoticed.
class PartnerTracker {
 public:
  // From the state file. A request that is not given any has no change of partners at the start.
  void restore(const fleet::Name& request, std::vector<Partner> partners);
  const std::vector<Partner>* partners_of(fleet::Name request) const;

  // Fills in the event's partner_changes, and the former partners of roles that it has ended.
  void on_step(const LiveRoles& live_roles, Event& event);

 private:
  using Changes = std::map<fleet::Name, PartnerChange>;

  std::set<fleet::Name> affected_by(const LiveRoles& live_roles, const Event& event) const;
  std::vector<Partner> replace(const fleet::Name& request,
                               std::optional<std::vector<Partner>> partners);
  void add_dependants(const LiveRoles& live_roles, Changes& changes) const;
  void add_new_terms(const Policy& policy, const NewTerms& news, Changes& changes) const;

  std::map<fleet::Name, std::vector<Partner>> partners_;     // `joined` is always 0
  std::map<std::string, std::set<fleet::Name>> by_partner_;  // by that partner's user
};

}  // namespace rbac::daemon
