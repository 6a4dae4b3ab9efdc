#pragma once

#include <map>

#include "daemon/audit/audit.h"
#include "daemon/base/limits.h"
#include "daemon/notices/partner_calls.h"
#include "daemon/notices/terminals.h"
#include "daemon/notices/waiters.h"
#include "daemon/users/directory.h"

namespace rbac::daemon {

// Tells users, on their terminals, what happened to their roles and who needs them as a partner.
class Notices {
 public:
  Notices(EventLoop& loop, Background& background, LiveRoles& live_roles,
          const Directory& directory, const Waiters& waiters, Audit& audit);

  void tell(uid_t user, const std::string& text);
  // To the user of a request on this host.
  void tell_of_decline(const NamedRequest& request, const std::string& by,
                       const std::string& reason);

  // How the session last lost the role, if it has; "" otherwise.
  std::string last_ending(const NamedRequest& request) const;

 private:
  void on_event(const Event& event);
  void on_change(const RoleChange& change, const Event& event);
  void on_amendment(Request request, const Amendment& amendment, const Event& event);
  void tell_what_was_missed();
  std::string how_to_ask_again(const RoleChange& change) const;
  void warn_of_ending(const Session& session, RoleId role);
  void on_fleet_change(const FleetChange& change);
  void announce(const fleet::Name& name, const std::string& reason);
  void ask_for_partners_soon(const fleet::Name& waiting);
  void ask_for_partners();
  void ask_for_partners(const WaitingRequest& wait);
  void tell_owner(const Session& session, const std::string& text);
  void post(uid_t user, const std::string& text);
  void deliver();
  void retry();

  Background& background_;
  LiveRoles& live_roles_;
  const Directory& directory_;
  const Waiters& waiters_;
  Audit& audit_;
  RateLimit own_notices_{limits::kOwnNotices};
  RateLimit partner_calls_{limits::kNoticesToOthers};
  RateLimit announcements_{limits::kNoticesToOthers};
  std::map<NamedRequest, std::string> endings_;
  // When to ask for partners for which request, and whether the rate limit has counted it.
  std::multimap<Uptime, std::pair<fleet::Name, bool>> calls_due_;
  EventSource ask_soon_;
  std::set<uid_t> over_rate_;  // those who have missed notices
  EventSource catch_up_soon_;
  std::map<uid_t, PendingNotice> outbox_;
  EventSource deliver_soon_;
  std::multimap<uid_t, PendingNotice> undelivered_;
  EventSource retry_soon_;
};

}  // namespace rbac::daemon
