// Activations and consent: keeps each --with true to what its user saw.

#include <algorithm>

#include "common/data/base/sort_unique.h"
#include "common/data/base/text.h"
#include "common/logic/terms/activations.h"

namespace rbac {
namespace {

// The roster holds them, so only the newest few are given in full.
std::vector<std::string> other_reasons_of(const RequestTerm& term, Uptime now) {
  constexpr size_t kMostShown = 4;
  std::vector<std::string> reasons;
  for (const Asker& asker : term.askers) {
    if (asker.proposed || asker.has_expired(now) || asker.reason == term.reason) continue;
    const std::string reason = asker.reason.empty() ? "no reason" : asker.reason;
    std::erase(reasons, reason);
    reasons.insert(reasons.begin(), reason);
  }
  if (reasons.size() <= kMostShown) return reasons;
  reasons[kMostShown] = std::to_string(reasons.size() - kMostShown) + " more";
  reasons.resize(kMostShown + 1);
  return reasons;
}

ShownTerms shown(Version version, const RequestTerm& term, Uptime now) {
  return {version, term.reason, term.limit, term.askers.ends_with_command(),
          other_reasons_of(term, now)};
}

}  // namespace

std::vector<std::string> Activations::names_of(Request request) const {
  std::vector<std::string> names;
  for (const Consent& consent : engine_.agreement(request).with) names.push_back(consent.user);
  return names;
}

std::span<const std::string> Activations::hosts_without_consent() const {
  return other_hosts_ ? std::span(other_hosts_->without_consent) : std::span<const std::string>();
}

std::optional<Objection> Activations::judge_names(
    SessionId session, std::span<const RoleId> roles, const ActivationOptions& options,
    const std::function<hint::Context()>& context) const {
  for (const RoleId role : roles) {
    const bool names = !options.with.empty() && policy().takes_partners(role);
    if (!names && policy().has_term(role, &Terms::consent)) {
      hint::Context known = context();
      if (request_terms_.contains({session, role})) known.with = names_of({session, role});
      return judge_without_names(policy(), role, roles, known);
    }
    // A new request is refused by the fleet, with the cause.
    if (names && is_unsure_of_fleet(role) && request_terms_.contains({session, role})) {
      return Objection{
          "--with is refused: this host is out of sync with the fleet, so it cannot show what you "
          "would agree to\nTry again later, or ask an administrator to run: rbacctl status"};
    }
  }
  const auto takes_partners = [&](RoleId role) { return policy().takes_partners(role); };
  if (options.with.empty() || std::ranges::any_of(roles, takes_partners)) return std::nullopt;
  hint::Context without = context();
  without.with.clear();
  return Objection{"--with is refused: no constraint gives " +
                   prose_list(policy().names(roles), "or") +
                   " a partner\nRun: " + hint::activate(policy(), roles, without)};
}

bool Activations::only_agrees(SessionId session, std::span<const RoleId> roles,
                              const ActivationOptions& options) const {
  return !options.with.empty() && !options.duration && options.reason.empty() &&
         !options.is_command && !options.attends && std::ranges::all_of(roles, [&](RoleId role) {
           return request_terms_.contains({session, role});
         });
}

KnownRequest Activations::known(Request request) const {
  return {sessions_.at(request.session).user,
          request.role,
          engine_.agreement(request),
          request_terms_.contains(request) ? term(request).proposed_version : 0,
          engine_.state(request) == State::kActive,
          request};
}

bool Activations::can_be_partners(Request request, const KnownRequest& other) const {
  const bool same_host =
      other.local && sessions_.at(other.local->session).host == sessions_.at(request.session).host;
  return policy().can_be_partners(request.role, other.role, same_host);
}

bool Activations::is_unsure_of_fleet(RoleId role) const {
  return site_ == Site::kFleetHost && !other_hosts_ && policy().shared_constraint_of(role);
}

std::vector<KnownRequest> Activations::requests_of_partner(const std::string& user,
                                                           Request request) const {
  std::vector<Request> local = engine_.requests_of_user(user);
  std::ranges::sort(local, {}, [&](Request one) {
    return request_terms_.contains(one) ? term(one).age : next_age_;
  });
  std::vector<KnownRequest> found;
  found.reserve(local.size());
  for (const Request one : local) found.push_back(known(one));
  for (auto [at, end] = remote_by_user_.equal_range(user); at != end; ++at)
    found.push_back(other_hosts_->requests[at->second]);
  std::erase_if(found, [&](const KnownRequest& other) { return !can_be_partners(request, other); });
  return found;
}

// The requests of others that name this request's user, and could be its partners.
std::vector<KnownRequest> Activations::naming(Request request) const {
  const std::string& user = sessions_.at(request.session).user;
  std::vector<KnownRequest> found;
  for (const Request one : engine_.requests_naming(user)) found.push_back(known(one));
  for (auto [at, end] = remote_by_name_.equal_range(user); at != end; ++at)
    found.push_back(other_hosts_->requests[at->second]);
  std::erase_if(found, [&](const KnownRequest& other) {
    return other.user == user || !can_be_partners(request, other);
  });
  return found;
}

std::vector<Consent> Activations::consents_now(Request request,
                                               std::span<const std::string> names) const {
  std::vector<Consent> consents;
  if (!policy().takes_partners(request.role)) return consents;
  for (const std::string& name : names) {
    Consent& consent = consents.emplace_back(Consent{name});
    if (name == sessions_.at(request.session).user) continue;  // always accepted, and never struck
    for (const KnownRequest& other : requests_of_partner(name, request)) {
      consent.agreed.push_back(other.agreement.version);
      if (other.proposed_version != 0) consent.agreed.push_back(other.proposed_version);
    }
    sort_unique(consent.agreed);
  }
  return consents;
}

// While she is active, her work must not wait for someone who is not in it.
std::vector<std::string> Activations::awaited_by(Request request) const {
  const KnownRequest own = known(request);
  const Version wanted = own.proposed_version != 0 ? own.proposed_version : own.agreement.version;
  std::vector<std::string> users;
  if (own.active && own.proposed_version == 0) return users;
  for (const KnownRequest& other : naming(request)) {
    const Consent& consent = *other.agreement.consent_to(own.user);
    if (consent.agreed.empty() || consent.covers(wanted)) continue;
    if (!own.active || (other.active && consent.covers(own.agreement.version)))
      users.push_back(other.user);
  }
  sort_unique(users);
  return users;
}

ShownTerms Activations::agreed_terms(Request request) const {
  return shown(engine_.agreement(request).version, term(request), term(request).updated);
}

std::optional<ShownTerms> Activations::proposed_terms(Request request, Moment now) const {
  if (term(request).proposed_version == 0) return std::nullopt;
  RequestTerm proposed{.askers = term(request).askers.with_proposal(now.uptime)};
  proposed.update_from_askers(now.uptime);
  return shown(term(request).proposed_version, proposed, now.uptime);
}

void Activations::amend(Request request, Agreement agreement, std::vector<Change>& changes) {
  // It still gets its new version, since a later policy may give it partners again.
  if (!policy().takes_partners(request.role))
    return void(engine_.amend(request, std::move(agreement)));
  if (!agreement.with.empty()) with_names_.insert(request);
  amendments_[request];
  merge_changes(changes, engine_.amend(request, std::move(agreement)));
}

// Those who named this user before she had requested anything have agreed to this request.
void Activations::agree_to_first_request(Request request, Version version,
                                         std::vector<Change>& changes) {
  const std::string& user = sessions_.at(request.session).user;
  for (KnownRequest& other : naming(request)) {
    Consent& consent = *std::ranges::find(other.agreement.with, user, &Consent::user);
    if (!other.local || !consent.agreed.empty()) continue;
    consent.agreed = {version};
    amend(*other.local, std::move(other.agreement), changes);
  }
}

// What a user has seen and agreed to holds for his other requests that name the same people.
void Activations::agree_in_all_logins(Request agreed, std::vector<Change>& changes) {
  const Agreement given = engine_.agreement(agreed);
  for (const Request request : engine_.requests_of_user(sessions_.at(agreed.session).user)) {
    if (request == agreed || !request_terms_.contains(request)) continue;
    Agreement agreement = engine_.agreement(request);
    for (Consent& consent : agreement.with) {
      const Consent* seen = given.consent_to(consent.user);
      if (seen == nullptr || consent.agreed.empty()) continue;
      const std::vector<Consent> asked = consents_now(request, {&consent.user, 1});
      std::ranges::copy_if(asked.front().agreed, std::back_inserter(consent.agreed),
                           [&](Version version) { return seen->covers(version); });
      sort_unique(consent.agreed);
      // Only what she still asks for, or the list would grow with each of her requests.
      if (std::ranges::any_of(consent.agreed,
                              [&](Version one) { return asked.front().covers(one); }))
        std::erase_if(consent.agreed, [&](Version one) { return !asked.front().covers(one); });
    }
    if (agreement != engine_.agreement(request)) amend(request, std::move(agreement), changes);
  }
}

std::vector<Change> Activations::agree_again(Request request, Moment now) {
  std::vector<Change> changes;
  amend(request, {engine_.agreement(request).version, consents_now(request, names_of(request))},
        changes);
  agree_in_all_logins(request, changes);
  finish_step(changes, now);
  return changes;
}

// A proposal takes effect once no one's word is needed for it. If the agreed term ends first, it
// does so too, but as a version that no one has agreed to, so the role waits.
void Activations::accept_proposals(std::vector<Change>& changes, Moment now) {
  for (const Request request : std::set(with_proposals_)) {
    RequestTerm& term = request_terms_.at(request);
    const auto stands_on_agreed_terms = [&] {
      const KnownRequest own = known(request);
      const auto has_agreed = [&](const KnownRequest& other) {
        const Consent& consent = *other.agreement.consent_to(own.user);
        return consent.covers(own.agreement.version) && !consent.covers(own.proposed_version) &&
               (other.active || !own.active);
      };
      return is_unsure_of_fleet(request.role) || std::ranges::any_of(naming(request), has_agreed);
    };
    const bool is_withdrawn = !term.askers.has_proposal();
    if (!is_withdrawn && term.askers.has_agreed_term(now.uptime) && stands_on_agreed_terms())
      continue;
    with_proposals_.erase(request);
    const Version version = std::exchange(term.proposed_version, 0);
    Amendment& amendment = amendments_[request];
    if (is_withdrawn) continue;

    const std::string reason = term.reason;
    const Uptime ends = term.askers.last_to_end().ends(now.uptime);
    const bool ended_with_command = term.askers.ends_with_command();
    term.askers = term.askers.with_proposal(now.uptime);
    std::vector<Change> own;
    amend(request, {version}, own);
    update(request, now);
    apply_changes(own, now);
    merge_changes(changes, own);
    amendment.is_accepted = true;
    amendment.has_news = term.reason != reason ||
                         term.askers.last_to_end().ends(now.uptime) > ends ||
                         (ended_with_command && !term.askers.ends_with_command());
  }
}

// Strikes each of `users` who has no request left but those `leaving`, from the requests that had
// agreed to one. A request with no name left ends, which may strike its own user in turn.
std::map<Request, std::string> Activations::find_strikes(std::set<std::string> users,
                                                         std::set<Request> leaving,
                                                         Strikes& strikes) const {
  std::map<Request, std::string> ending;
  if (with_names_.empty()) return ending;
  std::erase_if(leaving, [&](Request request) { return !request_terms_.contains(request); });
  for (const Request request : leaving) users.insert(sessions_.at(request.session).user);
  while (!users.empty()) {
    const std::string user = users.extract(users.begin()).value();
    for (const Request request : engine_.requests_naming(user)) {
      const Agreement& agreement = engine_.agreement(request);
      const auto stays = [&](const KnownRequest& other) {
        return !other.local || !leaving.contains(*other.local);
      };
      if (leaving.contains(request) || agreement.consent_to(user)->agreed.empty() ||
          is_unsure_of_fleet(request.role) ||
          (other_hosts_ && other_hosts_->lacks_named &&
           policy().shared_constraint_of(request.role)) ||
          std::ranges::any_of(requests_of_partner(user, request), stays)) {
        continue;
      }
      strikes[request].insert(user);
      if (strikes[request].size() < agreement.with.size()) continue;
      strikes.erase(request);
      leaving.insert(request);
      ending[request] = user;
      users.insert(sessions_.at(request.session).user);
    }
  }
  return ending;
}

std::set<std::string> Activations::all_named_users() const {
  std::set<std::string> users;
  for (const Request request : with_names_) {
    for (const Consent& consent : engine_.agreement(request).with) users.insert(consent.user);
  }
  return users;
}

std::map<Request, std::string> Activations::ending_with(std::span<const Request> leaving) const {
  Strikes strikes;
  if (with_names_.empty()) return {};
  return find_strikes({}, {leaving.begin(), leaving.end()}, strikes);
}

std::map<Request, std::string> Activations::left_by_other_hosts() const {
  Strikes strikes;
  return find_strikes(all_named_users(), {}, strikes);
}

std::vector<Change> Activations::drop_and_strike(std::span<const Request> requests,
                                                 std::set<std::string> users, Moment now) {
  Strikes strikes;
  std::vector<Request> all(requests.begin(), requests.end());
  if (!with_names_.empty()) {
    for (const auto& [request, name] :
         find_strikes(std::move(users), {all.begin(), all.end()}, strikes))
      all.push_back(request);
  }
  std::vector<Change> changes = engine_.drop(all);
  for (const auto& [request, names] : strikes) {
    Agreement agreement = engine_.agreement(request);
    std::erase_if(agreement.with, [&names = names](const Consent& consent) {
      return names.contains(consent.user);
    });
    amend(request, std::move(agreement), changes);
    amendments_[request].struck.assign(names.begin(), names.end());
  }
  finish_step(changes, now);
  return changes;
}

// Requests with no name left are not ended here: see left_by_other_hosts().
std::vector<Change> Activations::set_other_hosts(std::optional<OtherHosts> others, Moment now) {
  other_hosts_ = std::move(others);
  remote_by_user_.clear();
  remote_by_name_.clear();
  for (size_t i = 0; other_hosts_ && i < other_hosts_->requests.size(); ++i) {
    const KnownRequest& request = other_hosts_->requests[i];
    remote_by_user_.emplace(request.user, i);
    for (const Consent& consent : request.agreement.with) remote_by_name_.emplace(consent.user, i);
  }
  std::vector<Change> changes;
  Strikes strikes;
  find_strikes(all_named_users(), {}, strikes);
  for (const Request request : with_names_) {
    Agreement agreement = engine_.agreement(request);
    const std::set<std::string>& struck = strikes[request];
    std::erase_if(agreement.with,
                  [&](const Consent& consent) { return struck.contains(consent.user); });
    for (Consent& consent : agreement.with) {
      if (!consent.agreed.empty() || consent.user == sessions_.at(request.session).user) continue;
      const auto requested = requests_of_partner(consent.user, request);
      if (!requested.empty()) consent.agreed = {requested.front().agreement.version};
    }
    if (agreement == engine_.agreement(request)) continue;
    amend(request, std::move(agreement), changes);
    amendments_[request].struck.assign(struck.begin(), struck.end());
  }
  finish_step(changes, now);
  return changes;
}

}  // namespace rbac
