#pragma once

// The state of requests, in words and as JSON, for replies, notices and the audit trail.

#include <nlohmann/json_fwd.hpp>

#include "daemon/roles/live_roles.h"

namespace rbac::daemon {

// Why each waiting one of these roles waits, and what to type.
std::string why_waiting(const LiveRoles& live_roles, SessionId session,
                        std::span<const RoleId> roles);

// The command that requests the role in this session; none if it would be refused.
std::optional<std::string> how_to_activate(const LiveRoles& live_roles, SessionId session,
                                           RoleId role, const Eligibility& eligibility,
                                           const std::string& reason = "",
                                           std::optional<Seconds> duration = std::nullopt);

// The command that shows a request's user what her partners ask now, and agrees to it.
std::string how_to_agree(const LiveRoles& live_roles, Request request);

// Who was called as a partner for these roles, and who declined.
std::string describe_responses(const LiveRoles& live_roles, SessionId session,
                               std::span<const RoleId> roles);
std::string describe_decline(const std::string& user, const std::string& reason);

// "witness is now with carol (operator), and is no longer with alice (operator)"
std::string describe_partner_change(const PartnerChange& change);

// "operator is active for 30m, with bob (witness)"
std::string describe_active(const LiveRoles& live_roles, Request request);

// The same for a request on another host, in either state.
std::string describe_remote_request(const LiveRoles& live_roles, const fleet::Entry& entry);

// "bob (witness) and carol (witness on bastion)"
std::string partner_list(std::span<const Partner> partners);

// A list of Partner, as in the interface.
nlohmann::json describe_partners(std::span<const Partner> partners);

// A Progress, as in the interface. A role that is not requested is in neither list.
nlohmann::json progress_of(const LiveRoles& live_roles, SessionId session,
                           std::span<const std::string> roles);

}  // namespace rbac::daemon
