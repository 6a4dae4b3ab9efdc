// Activate, from the call to its last reply: look up, judge, run the PAM stack, look up and judge
// again, request. Only that last step changes any role, and only the stack's success leads to it.

#include <algorithm>

#include "common/engine/explain.h"
#include "daemon/calls/methods.h"
#include "daemon/limits.h"
#include "daemon/log.h"

namespace rbac::daemon {
namespace {

class Activation : public std::enable_shared_from_this<Activation> {
 public:
  Activation(Service& service, const Call& call)
      : service_(service),
        client_(call.client),
        names_(call.names("roles")),
        may_prompt_(!call.flag("never_prompt")),
        for_process_(call.flag("for_process")) {
    if (names_.empty()) throw BadParameter{"roles"};
  }

  void start() {
    const Peer& peer = client_->peer();
    Caller caller = identify(service_.sessions(), peer);
    const auto lineage = caller.uid == kUnset ? std::nullopt : peer.process->lineage();
    if (!lineage) return client_->fail(error::kNoSession, caller.why_no_session());
    process_ = lineage->id;
    if (caller.session != nullptr) {
      session_ = caller.session->id;
      return look_up(caller.session->user, &Activation::run_stack);
    }
    caller.in_anothers_session |=
        service_.sessions().came_from_another_user(*peer.process, caller.uid);
    if (caller.in_anothers_session || !for_process_) {
      log(Priority::kNotice, "refusal", caller.why_no_session(),
          {{"uid", caller.uid}, {"roles", names_}});
      return client_->fail(error::kNoSession, caller.why_no_session());
    }
    look_up(caller.uid, &Activation::open_command_session);
  }

 private:
  using Step = void (Activation::*)();

  void look_up(const Directory::Key& user, Step next) {
    service_.directory.look_up(user, [self = shared_from_this(), next](Result<Member> member) {
      if (!member) return self->refuse(member.error());
      self->member_ = std::move(*member);
      self->policy_ = self->service_.tracker.policy();
      // Whoever has left can neither see the result nor withdraw it.
      if (!self->client_->has_hung_up()) (*self.*next)();
    });
  }

  void open_command_session() {
    const Registry& sessions = service_.sessions();
    const auto own =
        std::ranges::count_if(sessions.of_user(member_.account.uid),
                              [&](SessionId id) { return !sessions.find(id)->is_login; });
    if (static_cast<size_t>(own) >= limits::kCommandSessionsPerUser) {
      return refuse({"you have too many sessions of rbac-activate; end one first"});
    }
    if (sessions.opened_by(process_) != nullptr) return refuse({"this process has a session"});
    const auto session =
        service_.tracker.open({.user = member_.account.name,
                               .uid = member_.account.uid,
                               .opener = process_,
                               .is_login = false,
                               .audit_id = client_->peer().process->audit_session(),
                               .service = "rbac-activate"});
    if (!session) return refuse(session.error());
    session_ = (*session)->id;
    run_stack();
  }

  // Judged before the stack too, so that no one types a password only to be refused.
  void run_stack() {
    const auto roles = judge();
    if (!roles) return refuse(roles.error());
    authenticated_ = needs_authentication(*roles);
    const auto self = shared_from_this();
    const auto started = service_.authenticator.start(
        *service_.sessions().find(session_),
        {.client = client_,
         .authenticate = authenticated_,
         .may_prompt = may_prompt_,
         .check = [self] { return self->check(); },
         .done = [self](const Result<>& passed) { self->after_stack(passed); }});
    if (!started) refuse(started.error());
  }

  Result<> check() {
    if (policy_ != service_.tracker.policy()) return {};  // judged afresh after the stack
    if (const auto roles = judge(); !roles) return roles.error();
    return {};
  }

  void after_stack(const Result<>& passed) {
    if (!passed) return refuse(passed.error());
    // A prompt can stay open for minutes, and groups can change meanwhile.
    look_up(member_.account.name, &Activation::request);
  }

  void request() {
    const auto roles = judge();
    if (!roles) return refuse(roles.error());
    if (needs_authentication(*roles) && !authenticated_) {
      return refuse({"the policy has just changed; try again"});
    }
    const auto outcome = service_.tracker.request(
        session_, *roles, member_.standing, for_process_ ? std::optional(process_) : std::nullopt);
    if (!outcome) return refuse(outcome.error());
    Json progress = progress_of(service_.tracker, session_, names_);
    progress["added"] = Json::array();
    for (const Change& change : outcome->changes) {
      if (change.before != State::kAbsent) continue;
      progress["added"].push_back(policy_->role(change.request.role).name);
    }
    client_->reply({{"progress", std::move(progress)}});
  }

  Result<std::vector<RoleId>> judge() {
    const Session* session = service_.sessions().find(session_);
    if (session == nullptr) return Error{"your login has ended"};
    if (session->uid != member_.account.uid) return Error{"your account's uid has changed"};
    auto roles = find_roles(*policy_, names_);
    if (!roles) return roles;
    const auto refusal = service_.engine().judge(session_, *roles, member_.standing);
    if (!refusal) return roles;
    if (refusal->constraint) constraint_ = policy_->constraint(*refusal->constraint).name;
    return Error{explain(*policy_, *refusal, session->user, session_)};
  }

  bool needs_authentication(std::span<const RoleId> roles) const {
    return std::ranges::any_of(roles, [&](RoleId id) { return policy_->role(id).authenticate; });
  }

  void refuse(const Error& error) {
    Json details = Json::object();
    if (!constraint_.empty()) details["constraint"] = constraint_;
    client_->fail(error::kRefused, error.message, details);
    details.update({{"session", session_}, {"user", member_.account.name}, {"roles", names_}});
    log(Priority::kNotice, "refusal", error.message, std::move(details));
  }

  Service& service_;
  ConnectionPtr client_;
  std::vector<std::string> names_;
  bool may_prompt_;
  bool for_process_;

  ProcessId process_;
  SessionId session_ = 0;
  Member member_;
  std::shared_ptr<const Policy> policy_;  // the one that member_ was judged under
  bool authenticated_ = false;
  std::string constraint_;
};

}  // namespace

void activate(Service& service, const Call& call) {
  std::make_shared<Activation>(service, call)->start();
}

void check_activation(Service& service, const Call& call) {
  // The cause goes to the user in the reply to Activate; here it would be shown twice.
  const auto allowed = service.authenticator.check(call.client->peer().process->pid());
  call.client->reply({{"allowed", static_cast<bool>(allowed)}});
}

}  // namespace rbac::daemon
