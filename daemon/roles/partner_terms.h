#pragma once

// What a user is shown of her partners' requests, on this host or another.

#include "daemon/roles/live_roles.h"

namespace rbac::daemon {

// "for 30m; reason: OPS-1"
std::string describe_terms(const ShownTerms& terms);

struct TermsToAgree {
  std::string text;
  std::string digest;  // changes whenever a consent to them would
};

// All that these requests would agree to, were they to name these users now.
TermsToAgree terms_to_agree(const LiveRoles& live_roles, std::span<const Request> requests,
                            std::span<const std::string> names);

// Those whom the request names, and who have asked for something that it has not agreed to.
std::vector<std::string> users_asking_again(const LiveRoles& live_roles, Request request);

// One line for each partner of an active request: who, where from, and why.
std::string describe_partners_terms(const LiveRoles& live_roles, Request active);
// When it ends, or the first of its partners on this host does.
std::optional<Uptime> first_end(const LiveRoles& live_roles, Request active);

}  // namespace rbac::daemon
