#pragma once

#include "common/io/protocol/names.h"
#include "daemon/calls/call.h"
#include "daemon/calls/service.h"

namespace rbac::daemon {

// Checks a call against the table of who may call what, and runs it.
void dispatch(Service& service, const Call& call);

// The methods of io.rbacd.varlink. Each replies once, now or later.
void open_session(Service& service, const Call& call);
void close_session(Service& service, const Call& call);
void activate(Service& service, const Call& call);
void check_activation(Service& service, const Call& call);
void await(Service& service, const Call& call);
void drop(Service& service, const Call& call);
void drop_all(Service& service, const Call& call);
void attend(Service& service, const Call& call);
void decline(Service& service, const Call& call);
void list(Service& service, const Call& call);
void access(Service& service, const Call& call);
void gate(Service& service, const Call& call);
void gate_process(Service& service, const Call& call);
void note_command(Service& service, const Call& call);
void check_command(Service& service, const Call& call);
void start_command(Service& service, const Call& call);
void list_commands(Service& service, const Call& call);
void act_on_command(Service& service, const Call& call);
void follow(Service& service, const Call& call);
void status(Service& service, const Call& call);
void watch(Service& service, const Call& call);
void why(Service& service, const Call& call);
void metrics(Service& service, const Call& call);
void reload(Service& service, const Call& call);
void revoke(Service& service, const Call& call);

// Lists of Request and of PartnerCall, as in the interface.
Json describe_requests(const Service& service, SessionId session);
Json describe_partner_calls(const Service& service, const Session* candidate);

// For Status: the sessions on other hosts that hold fleet roles, all of them or one user's; and a
// Fleet, as in the interface.
Json describe_sessions_elsewhere(const Service& service, const std::optional<std::string>& user);
Json describe_fleet(const Service& service);
// Whether the call's answer depends on the requests or commands of other hosts.
bool needs_roster(const Service& service, const Call& call);

// Carry out what another host has ordered. All but the first throw if it is malformed.
void apply_order(Service& service, const Json& order);
void apply_drop_order(Service& service, const Json& order);
void apply_decline_order(Service& service, const Json& order);
void apply_command_order(Service& service, const Json& order);

// Resolves the names after --with, and checks that each could be a partner for the roles.
void resolve_partners(Service& service, SessionId session, std::vector<std::string> roles,
                      std::vector<std::string> names,
                      std::function<void(Result<std::vector<std::string>>)> done);

// For a request that is about to be made.
Version new_version();

// "root on bastion, from a login of alice"
std::string administrator(const Service& service, const Call& call);
void log_denied_call(Service& service, const Call& call, const std::string& cause);

// Delays the rest of a call.
void run_later(Service& service, Uptime delay, std::function<void()> step);

// What to tell a user who is over a quota.
std::string over_log_quota_message(Uptime wait);
std::string over_fleet_quota_message(Uptime wait);

// The caller's session; without one, the call has been failed.
const Session* require_session(const Service& service, const Call& call);

// Sorted. An unknown name is an error.
Result<std::vector<RoleId>> find_roles(const Policy& policy, std::span<const std::string> names);

}  // namespace rbac::daemon
