#include "daemon/calls/methods.h"

#include <algorithm>

#include "common/data/base/duration.h"
#include "common/data/base/text.h"
#include "common/data/policy/hints.h"
#include "daemon/audit/shorten.h"
#include "daemon/calls/interface.h"

namespace rbac::daemon {
namespace {

enum class Who {
  kAnyone,  // and the method acts on the caller's own session alone
  kRoot,
  kSetuid,  // root in effect, as sudo is
  kPolkit,  // or root
  kWorker,  // an authentication worker that this daemon started
};

// Root is exempt from these limits.
enum class Cost {
  kLow,
  kHigh,    // limited by limits::kCostlyCalls
  kSearch,  // and delayed while the user is over the CPU quota
};

struct Method {
  std::string_view name;
  Who who;
  Cost cost;
  void (*run)(Service&, const Call&);
  std::vector<std::string_view> parameters;
};

void get_info(Service& /*service*/, const Call& call) {
  call.client->reply({{"vendor", "rbacd"},
                      {"product", "rbacd"},
                      {"version", RBACD_VERSION},
                      {"url", "man:rbacd(8)"},
                      {"interfaces", Json::array({"org.varlink.service", "io.rbacd"})}});
}

void get_interface_description(Service& /*service*/, const Call& call) {
  const std::string name = call.text("interface");
  if (name == "io.rbacd") return call.client->reply({{"description", kOwnInterface}});
  if (name == "org.varlink.service") return call.client->reply({{"description", kBaseInterface}});
  call.client->send({{{"interface", name}}, error::kInterfaceNotFound});
}

void answer_out_of_turn(Service& /*service*/, const Call& call) {
  call.client->fail(error::kBadInput, "there is no prompt to answer");
}

// clang-format off
const std::vector<Method> kMethods{
  {method::kAccess,          Who::kAnyone, Cost::kLow,    access,             {"permission"}},
  {method::kGate,            Who::kAnyone, Cost::kHigh,   gate,               {"service", "user", "roles", "permissions"}},
  {method::kGateProcess,     Who::kPolkit, Cost::kLow,    gate_process,       {"service", "user", "pid", "roles", "permissions"}},
  {method::kNoteCommand,     Who::kSetuid, Cost::kLow,    note_command,       {"again"}},
  {method::kCheckCommand,    Who::kSetuid, Cost::kLow,    check_command,      {"path", "arguments", "options", "run_as", "folder", "roles", "is_cut", "is_edit", "intercepted", "never_prompt"}},
  {method::kStartCommand,    Who::kSetuid, Cost::kLow,    start_command,      {"id"}},
  {method::kCommands,        Who::kAnyone, Cost::kHigh,   list_commands,      {}},
  {method::kActOnCommand,    Who::kAnyone, Cost::kHigh,   act_on_command,     {"id", "action", "reason"}},
  {method::kFollow,          Who::kAnyone, Cost::kLow,    follow,             {"serial", "offsets"}},
  {method::kOpenSession,     Who::kRoot,   Cost::kLow,    open_session,       {"user", "service", "tty", "remote_host", "activate"}},
  {method::kCloseSession,    Who::kRoot,   Cost::kLow,    close_session,      {}},
  {method::kActivate,        Who::kAnyone, Cost::kSearch, activate,           {"roles", "duration", "reason", "never_prompt", "for_process", "ignore_cached_password", "with", "seen", "attend"}},
  {method::kAnswer,          Who::kAnyone, Cost::kLow,    answer_out_of_turn, {"text", "bytes"}},
  {method::kCheckActivation, Who::kWorker, Cost::kLow,    check_activation,   {}},
  {method::kAwait,           Who::kAnyone, Cost::kHigh,   await,              {"roles"}},
  {method::kDrop,            Who::kAnyone, Cost::kLow,    drop,               {"roles", "withdraw"}},
  {method::kDropAll,         Who::kAnyone, Cost::kLow,    drop_all,           {"roles"}},
  {method::kAttend,          Who::kAnyone, Cost::kHigh,   attend,             {"roles", "present", "confirm", "agree"}},
  {method::kDecline,         Who::kAnyone, Cost::kHigh,   decline,            {"user", "reason"}},
  {method::kList,            Who::kAnyone, Cost::kSearch, list,               {}},
  {method::kStatus,          Who::kAnyone, Cost::kSearch, status,             {}},
  {method::kWhy,             Who::kAnyone, Cost::kSearch, why,                {"role", "session"}},
  {method::kWatch,           Who::kAnyone, Cost::kHigh,   watch,              {"replay"}},
  {method::kReload,          Who::kRoot,   Cost::kLow,    reload,             {"asked_by"}},
  {method::kMetrics,         Who::kRoot,   Cost::kLow,    metrics,            {}},
  {method::kRevoke,          Who::kRoot,   Cost::kLow,    revoke,             {"user", "session", "role", "host"}},
  {method::kGetInfo,         Who::kAnyone, Cost::kLow,    get_info,           {}},
  {"org.varlink.service.GetInterfaceDescription", Who::kAnyone, Cost::kLow, get_interface_description, {"interface"}},
};
// clang-format on

bool may_call(const Service& service, Who who, const Peer& peer) {
  if (who == Who::kAnyone || (who == Who::kSetuid && peer.uid == 0)) return true;
  if (who == Who::kPolkit && peer.uid == service.directory.polkit_uid()) return true;
  // The real uid too, for su and sudo are root only in effect.
  const bool root = peer.uid == 0 && peer.process && peer.process->real_uid() == 0;
  return root && (who != Who::kWorker || service.authenticator.is_worker(peer.process->pid()));
}

void deny_call(Service& service, const Method& method, const Call& call) {
  if (method.who == Who::kWorker) {
    // A mistake in a PAM file, which PermissionDenied has no parameter to explain.
    const std::string cause =
        "no activation is under way: this check belongs in the service rbac-activate";
    log_denied_call(service, call, cause);
    return call.client->fail(error::kRefused, cause);
  }
  // A root process that exited while its call was queued has done nothing wrong, so it is not
  // logged.
  const Peer& peer = call.client->peer();
  if (peer.uid != 0 || (peer.process && peer.process->real_uid()))
    log_denied_call(service, call, "only root may do that");
  call.client->send({.error = error::kPermissionDenied});
}

void refuse_unknown_method(const Call& call) {
  const std::string& name = call.request.method;
  const std::string interface = name.substr(0, name.rfind('.'));
  if (interface == name)
    return call.client->send({{{"parameter", "method"}}, error::kInvalidParameter});
  if (interface == "io.rbacd" || interface == "org.varlink.service")
    return call.client->send({{{"method", name}}, error::kMethodNotFound});
  call.client->send({{{"interface", interface}}, error::kInterfaceNotFound});
}

// Whose log quota a call that opens a session or requests a role will use.
uid_t log_quota_uid(const Service& service, const Method& method, const Call& call) {
  const Peer& peer = call.client->peer();
  if (method.name == method::kActivate || method.name == method::kDecline) return peer.uid;
  if (method.name != method::kOpenSession) return 0;
  const auto name = call.request.parameters.find("user");
  if (name == call.request.parameters.end() || !name->is_string()) return 0;
  return service.audit.uid_over_quota(*name).value_or(peer.process->login_uid());
}

void refuse_for_log_quota(Service& service, uid_t user, const Call& call, Uptime wait) {
  service.audit.record_denial(
      {.priority = Priority::kWarning,
       .event = "denial",
       .message = "denied " + call.request.method + ": the user is over the audit trail quota",
       .user = service.sessions().name_of(user),
       .uid = user,
       .more = {{"method", call.request.method}, {"allowed", false}}});
  call.client->fail(error::kBusy, over_log_quota_message(wait));
}

void run_now(Service& service, const Method& method, const Call& call) try {
  for (const auto& parameter : call.request.parameters.items()) {
    if (std::ranges::find(method.parameters, parameter.key()) == method.parameters.end()) {
      throw BadParameter{parameter.key()};
    }
  }
  service.deadlines.catch_up();
  // An access check is too short to be worth reading the clock for.
  const CpuQuota::Meter meter(service.live_roles.cpu_quota(),
                              method.name == method::kAccess ? 0 : call.client->peer().quota_uid);
  method.run(service, call);
} catch (const BadParameter& bad) {
  call.client->send({{{"parameter", bad.name}}, error::kInvalidParameter});
}

void run(Service& service, const Method& method, const Call& call) {
  if (!service.fleet || !needs_roster(service, call)) return run_now(service, method, call);
  service.fleet->with_roster([&service, &method, call] {
    if (call.client->is_open()) run_now(service, method, call);
  });
}

Uptime cpu_quota_wait(Service& service, const Method& method, const Call& call) {
  if (method.cost != Cost::kSearch) return {};
  return service.live_roles.cpu_quota().wait(call.client->peer().quota_uid);
}

void refuse_for_cpu_quota(const Call& call, Uptime cpu_wait) {
  call.client->fail(error::kBusy, "you have used up your quota of rbacd's CPU time; try again in " +
                                      format_duration(std::chrono::ceil<Seconds>(cpu_wait)));
}

void run_rate_limited(Service& service, const Method& method, const Call& call, Uptime wait) {
  const Uptime cpu_wait = cpu_quota_wait(service, method, call);
  if (cpu_wait > limits::kLongestQuotaWait) return refuse_for_cpu_quota(call, cpu_wait);
  const auto turn =
      service.costly_calls.take(call.client->peer().quota_uid, uptime(), limits::kLongestDelay);
  if (!turn) return call.client->fail(error::kBusy, "too many requests to rbacd; try again");
  const Uptime delay = std::max({cpu_wait, *turn, wait});
  if (delay == Uptime()) return run(service, method, call);
  run_later(service, delay, [&service, &method, call] {
    if (!call.client->is_open()) return;
    // Another of the user's calls may have gone first.
    const Uptime more = cpu_quota_wait(service, method, call);
    more == Uptime() ? run(service, method, call) : refuse_for_cpu_quota(call, more);
  });
}

}  // namespace

void dispatch(Service& service, const Call& call) {
  const auto method = std::ranges::find(kMethods, call.request.method, &Method::name);
  if (method == kMethods.end()) return refuse_unknown_method(call);
  if (!may_call(service, method->who, call.client->peer()))
    return deny_call(service, *method, call);

  const uid_t user = log_quota_uid(service, *method, call);
  const Uptime wait = service.audit.quota_wait(user);
  if (wait > limits::kLongestQuotaWait) return refuse_for_log_quota(service, user, call, wait);
  const bool metered = method->cost != Cost::kLow && call.client->peer().uid != 0;
  metered ? run_rate_limited(service, *method, call, wait) : run(service, *method, call);
}

void log_denied_call(Service& service, const Call& call, const std::string& cause) {
  const Peer& peer = call.client->peer();
  const Caller caller = identify(service.sessions(), peer);
  const uid_t uid = caller.uid == kUnset ? peer.uid : caller.uid;
  const std::string& method = call.request.method;
  const std::string parameters =
      cut_end(printable(to_text(call.request.parameters)), limits::kLoggedListBytes);
  AuditEntry entry{.priority = Priority::kWarning,
                   .event = "denial",
                   .message = "denied " + method + " " + parameters + ": " + cause,
                   .session = caller.session,
                   .user = service.sessions().name_of(uid),
                   .uid = uid,
                   .more = {{"method", method}, {"parameters", parameters}, {"allowed", false}}};
  if (peer.process) {
    entry.more["pid"] = peer.process->pid();
    entry.more["command"] = read_command(*peer.process, /*privileged=*/false).brief;
  }
  service.audit.record_denial(std::move(entry));
}

void run_later(Service& service, Uptime delay, std::function<void()> step) {
  const auto timer = service.delayed_calls.emplace(service.delayed_calls.end());
  *timer = service.loop.timer([&service, step = std::move(step), timer] {
    service.delayed_calls.erase(timer);
    step();
  });
  timer->set_priority(kBeforeCalls + 1);
  timer->fire_in(delay);
}

std::string over_log_quota_message(Uptime wait) {
  return "you have used up your quota in the audit trail; try again in " +
         format_duration(std::chrono::ceil<Seconds>(wait));
}

std::string over_fleet_quota_message(Uptime wait) {
  return "you have used up your quota of changes in the fleet; try again in " +
         format_duration(std::chrono::ceil<Seconds>(wait));
}

const Session* require_session(const Service& service, const Call& call) {
  const Caller caller = identify(service.sessions(), call.client->peer());
  if (caller.session == nullptr) call.client->fail(error::kNoSession, caller.why_no_session());
  return caller.session;
}

Result<std::vector<RoleId>> find_roles(const Policy& policy, std::span<const std::string> names) {
  std::set<RoleId> roles;
  for (const auto& name : names) {
    const auto role = policy.find_role(name);
    if (!role) {
      return Error{"there is no role '" + printable(name) +
                   "'.\nTo see yours: " + hint::kListRoles};
    }
    roles.insert(*role);
  }
  return std::vector<RoleId>(roles.begin(), roles.end());
}

}  // namespace rbac::daemon
