#include "common/logic/terms/hint_context.h"

#include "common/data/base/text.h"

namespace rbac {

hint::Context context_in(const Activations& activations, SessionId session, Moment now,
                         const std::optional<Eligibility>& eligibility) {
  hint::Context context{.requested_elsewhere = activations.engine().requested_elsewhere(session)};
  for (const Request request : activations.requests_of(session)) {
    context.requested.push_back(request.role);
  }
  context.may_name = activations.hosts_without_consent().empty();
  context.is_barred = [&activations, session, now, eligibility](RoleId role) {
    return (eligibility && judge_eligibility(activations.policy(), {&role, 1}, *eligibility)) ||
           activations.judge_availability(session, role, now);
  };
  return context;
}

HintContexts hint_contexts_of(const Activations& activations, Request waiting,
                              const std::string& user, Moment now,
                              const std::optional<Eligibility>& eligibility) {
  HintContexts contexts{.user = user,
                        .own = context_in(activations, waiting.session, now, eligibility)};
  contexts.own.reason = activations.term(waiting).reason;
  contexts.own.with = activations.names_of(waiting);
  contexts.partner.may_name = contexts.own.may_name;
  contexts.partner.is_barred = [&activations, now](RoleId role) {
    return hours_left(activations.policy(), role, now.local) == Seconds(0);
  };
  return contexts;
}

std::string explain_consent(const Activations& activations, Request request) {
  const std::vector<std::string> awaited = activations.awaited_by(request);
  if (awaited.empty()) return "";
  const std::string& role = activations.policy().role(request.role).name;
  if (activations.term(request).proposed_version != 0) {
    return "your new reason or term for " + role + " awaits the consent of " + prose_list(awaited) +
           ". Until then the agreed terms stand";
  }
  return role + " is waiting: it awaits the consent of " + prose_list(awaited) +
         ", who agreed only to an earlier request of yours";
}

}  // namespace rbac
