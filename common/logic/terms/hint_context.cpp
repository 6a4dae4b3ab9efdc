#include "common/logic/terms/hint_context.h"

namespace rbac {

hint::Context context_in(const Activations& activations, SessionId session, Moment now,
                         const std::optional<Eligibility>& eligibility) {
  hint::Context context{.requested_elsewhere = activations.engine().requested_elsewhere(session)};
  for (const Request request : activations.requests_of(session)) {
    context.requested.push_back(request.role);
  }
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
  contexts.partner.is_barred = [&activations, now](RoleId role) {
    return hours_left(activations.policy(), role, now.local) == Seconds(0);
  };
  return contexts;
}

}  // namespace rbac
