#pragma once

// Who has agreed to what, worked out from a history's events alone and never from what the daemon
// says of it.

#include "tests/model/possible_state.h"

namespace rbac::model {

bool takes_partners(const Definitions& policy, const std::string& role);

// Whether the policy lets a request of this role stand with names, or without.
bool fits_names(const Definitions& policy, const std::string& role, bool has_names);

bool refuses_names(const PossibleState& state, const std::string& user,
                   const std::set<std::string>& roles, const std::set<std::string>& names);

// Adds the request, or changes or proposes its reason. With names, it agrees to what they have now.
void ask(PossibleState& state, const NamedRequest& named, const Wording& wording,
         const std::set<std::string>& names);

// Strikes those who have no request left, and ends the requests that are then for no one.
void strike_names(PossibleState& state);

void accept_proposal(PossibleState& state, size_t index);

// The states that may follow, as proposals take effect or go on awaiting a partner.
std::vector<PossibleState> after_proposals(PossibleState state);

// A user's own name among others is ignored, unless she could be her own partner.
std::set<std::string> without_needless_own_name(const PossibleState& state, const std::string& user,
                                                const std::set<std::string>& roles,
                                                std::set<std::string> names);

// Throws unless the daemon's answer is right. `roles` are those that it says were declined.
void check_decline(const PossibleState& state, uint64_t session, const std::string& user,
                   const std::set<std::string>& roles);

}  // namespace rbac::model
