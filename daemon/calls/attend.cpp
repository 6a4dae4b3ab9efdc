// Attend: a process that attends says that its user is there, and is told what to show.

#include <algorithm>

#include "common/data/base/sort_unique.h"
#include "common/logic/terms/hint_context.h"
#include "daemon/calls/methods.h"
#include "daemon/roles/partner_terms.h"
#include "daemon/roles/wording.h"

namespace rbac::daemon {
namespace {

// What the attended requests' partners ask for beyond what was agreed, if anything.
struct OpenQuestion {
  std::vector<Request> requests;
  std::vector<std::string> users;  // who ask
  TermsToAgree terms;
};

std::optional<OpenQuestion> find_question(const Service& service,
                                          std::span<const Request> attended) {
  OpenQuestion question;
  std::vector<std::string> names;
  for (const Request request : attended) {
    const std::vector<std::string> asking = users_asking_again(service.live_roles, request);
    if (asking.empty() || service.activations().is_unsure_of_fleet(request.role)) continue;
    question.requests.push_back(request);
    question.users.insert(question.users.end(), asking.begin(), asking.end());
    std::ranges::copy(service.activations().names_of(request), std::back_inserter(names));
  }
  if (question.requests.empty()) return std::nullopt;
  sort_unique(names);
  sort_unique(question.users);
  question.terms = terms_to_agree(service.live_roles, question.requests, names);
  return question;
}

void agree(Service& service, const Session& session, const OpenQuestion& question) {
  Event event{.kind = Event::Kind::kRequest, .session = &session, .only_agrees = true};
  std::vector<Change> changes;
  for (const Request request : question.requests) {
    event.roles.push_back(request.role);
    merge_changes(changes, service.live_roles.activations_to_change().agree_again(request, now()));
  }
  service.live_roles.publish(std::move(event), changes);
}

// It has no times in it, so that it changes only when there is news.
std::string describe_attended(const Service& service, Request request) {
  if (service.engine().state(request) == State::kWaiting)
    return why_waiting(service.live_roles, request.session, {&request.role, 1});
  const std::string partners = describe_partners_terms(service.live_roles, request);
  const std::string awaits = explain_consent(service.activations(), request);
  return service.policy().role(request.role).name + " is active" +
         (partners.empty() ? "" : ", with:\n" + partners) + (awaits.empty() ? "" : "\n" + awaits);
}

Json describe_attendance(const Service& service, SessionId session, AskerId process,
                         std::span<const std::string> roles) {
  const std::vector<Request> attended = service.attendance.requests_of(session, process);
  SessionRoles states;
  std::vector<std::string> lines;
  std::optional<Uptime> ends;
  for (const Request request : attended) {
    const bool active = service.engine().state(request) == State::kActive;
    (active ? states.active : states.waiting).push_back(request.role);
    lines.push_back(describe_attended(service, request));
    const auto its_end = active ? first_end(service.live_roles, request) : std::nullopt;
    if (its_end && (!ends || its_end < ends)) ends = its_end;
  }
  Json reply{{"active", service.policy().names(states.active)},
             {"waiting", service.policy().names(states.waiting)},
             {"responses", describe_responses(service.live_roles, session, states.waiting)}};
  for (const std::string& role : roles) {
    if (std::ranges::any_of(
            attended, [&](Request one) { return service.policy().role(one.role).name == role; }))
      continue;
    const std::string why = service.notices.last_ending({session, role});
    lines.push_back(role + " ended" + (why.empty() ? "" : ": " + why));
  }
  reply["message"] = join(lines, "\n");
  if (ends) reply["expires_in"] = time_until(*ends).count();
  if (const auto left = service.attendance.time_to_confirm(session, process))
    reply["confirm_in"] = std::chrono::ceil<Seconds>(*left).count();
  if (const auto question = find_question(service, attended))
    reply["question"] = {{"users", question->users},
                         {"message", question->terms.text},
                         {"seen", question->terms.digest}};
  return reply;
}

}  // namespace

void attend(Service& service, const Call& call) {
  const std::vector<std::string> roles = call.names("roles");
  const bool confirms = call.flag("confirm");
  const bool is_present = call.flag("present");
  const std::string seen = call.text_or_empty("agree");
  service.deadlines.catch_up();
  const Session* session = require_session(service, call);
  if (session == nullptr) return;
  const auto lineage = call.client->peer().process->lineage();
  if (!lineage) return call.client->close();
  const AskerId process = as_asker(lineage->id);
  if (is_present && lineage->terminal != 0) service.attendance.note_presence(session->id, process);
  if (confirms) service.askers.confirm(session->id, process);
  if (!seen.empty()) {
    const auto question =
        find_question(service, service.attendance.requests_of(session->id, process));
    if (question && question->terms.digest == seen) agree(service, *session, *question);
  }
  call.client->reply(describe_attendance(service, session->id, process, roles));
}

}  // namespace rbac::daemon
