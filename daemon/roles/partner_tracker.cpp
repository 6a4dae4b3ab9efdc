#include "daemon/roles/partner_tracker.h"

#include <algorithm>

#include "daemon/roles/live_roles.h"

namespace rbac::daemon {
namespace {

fleet::Name without_joined(fleet::Name name) {
  name.joined = 0;
  return name;
}

fleet::Name request_of(const Partner& partner) {
  return {partner.host, 0, partner.session, partner.user, partner.role};
}

Partner as_partner(const fleet::Name& name, const std::string& constraint) {
  return {name.user, name.session, name.role, constraint, name.host};
}

// Another login of the same person, with the same role, is no other partner.
bool has_partner(std::span<const Partner> partners, const Partner& one) {
  return std::ranges::any_of(partners, [&](const Partner& other) {
    return other.user == one.user && other.role == one.role && other.host == one.host;
  });
}

std::vector<Partner> missing_from(std::span<const Partner> others, std::vector<Partner> partners,
                                  const std::string& own_user) {
  std::erase_if(partners, [&](const Partner& one) {
    return one.user == own_user || has_partner(others, one);
  });
  return partners;
}

bool has_dcd(const Policy& policy, RoleId role, std::optional<Per> per = std::nullopt) {
  return std::ranges::any_of(policy.contributions(role), [&](const Contribution& to) {
    const Constraint& constraint = policy.constraint(to.constraint);
    return constraint.kind == Kind::kDcd && constraint.per == per.value_or(constraint.per);
  });
}

const Constraint* find_constraint(const Policy& policy, const std::string& name) {
  const auto found = std::ranges::lower_bound(policy.constraints(), name, {}, &Constraint::name);
  return found != policy.constraints().end() && found->name == name ? &*found : nullptr;
}

bool is_held_jointly(const Policy& policy, const std::string& name) {
  const Constraint* constraint = find_constraint(policy, name);
  return constraint != nullptr && constraint->held == Held::kJointly;
}

// Under `per = "user"`, each of a user's logins is the same partner.
bool is_same_partner(const Policy& policy, const Partner& partner, const fleet::Name& name) {
  const Constraint* constraint = find_constraint(policy, partner.constraint);
  return has_partner({&partner, 1}, as_partner(name, "")) &&
         (partner.session == name.session ||
          (constraint != nullptr && constraint->per == Per::kUser));
}

}  // namespace

void PartnerTracker::restore(const fleet::Name& request, std::vector<Partner> partners) {
  replace(without_joined(request), std::move(partners));
}

const std::vector<Partner>* PartnerTracker::partners_of(fleet::Name request) const {
  const auto found = partners_.find(without_joined(std::move(request)));
  return found == partners_.end() ? nullptr : &found->second;
}

// Returns those that it had. Without `partners` the request is forgotten.
std::vector<Partner> PartnerTracker::replace(const fleet::Name& request,
                                             std::optional<std::vector<Partner>> partners) {
  std::vector<Partner> before;
  if (auto known = partners_.extract(request)) before = std::move(known.mapped());
  for (const Partner& partner : before) {
    const auto found = by_partner_.find(partner.user);
    if (found != by_partner_.end() && found->second.erase(request) != 0 && found->second.empty())
      by_partner_.erase(found);
  }
  if (!partners) return before;
  for (const Partner& partner : *partners) by_partner_[partner.user].insert(request);
  partners_[request] = std::move(*partners);
  return before;
}

// The requests whose partners the event may have changed.
std::set<fleet::Name> PartnerTracker::affected_by(const LiveRoles& live_roles,
                                                  const Event& event) const {
  const Policy& policy = live_roles.policy();
  std::set<fleet::Name> names;
  std::set<std::string> users;
  const auto add = [&](Request request) {
    if (!has_dcd(policy, request.role)) return;
    const std::string& user =
        names.insert(without_joined(live_roles.fleet_name(request))).first->user;
    if (const auto found = by_partner_.find(user); found != by_partner_.end())
      names.insert(found->second.begin(), found->second.end());
    if (has_dcd(policy, request.role, Per::kUser)) users.insert(user);
  };
  const auto add_session = [&](SessionId id) {
    std::ranges::for_each(live_roles.activations().requests_of(id), add);
  };
  for (const SessionId id : event.judged) {
    add_session(id);
    for (auto at = partners_.lower_bound({live_roles.host(), 0, id});
         at != partners_.end() && at->first.host == live_roles.host() && at->first.session == id;
         ++at) {
      names.insert(at->first);
      if (const auto found = by_partner_.find(at->first.user); found != by_partner_.end())
        names.insert(found->second.begin(), found->second.end());
    }
  }
  for (const RoleChange& change : event.changes) {
    const auto role = policy.find_role(change.role);
    if (role && (change.before == State::kActive || change.after == State::kActive))
      add({change.session->id, *role});
  }
  std::ranges::for_each(event.regrouped, add_session);
  for (const auto& [request, amendment] : event.amendments) add(request);
  for (const std::string& user : users) {
    for (const Request request : live_roles.engine().requests_of_user(user)) {
      if (has_dcd(policy, request.role))
        names.insert(without_joined(live_roles.fleet_name(request)));
    }
  }
  if (!event.new_roster) return names;
  for (const fleet::Entry& entry : live_roles.fleet_status().agreed->roster().entries) {
    const auto role = policy.find_role(entry.name.role);
    if (role && has_dcd(policy, *role)) names.insert(without_joined(entry.name));
  }
  for (const auto& [name, partners] : partners_) {
    if (name.host != live_roles.host()) names.insert(name);
  }
  return names;
}

void PartnerTracker::on_step(const LiveRoles& live_roles, Event& event) {
  const Policy& policy = live_roles.policy();
  const fleet::ViewPtr& roster = live_roles.fleet_status().agreed;
  std::map<fleet::Name, const fleet::Entry*> elsewhere;
  for (size_t i = 0; event.new_roster && i < roster->roster().entries.size(); ++i) {
    const fleet::Entry& entry = roster->roster().entries[i];
    if (entry.state() == State::kActive) elsewhere[without_joined(entry.name)] = &entry;
  }
  std::set<NamedRequest> changed;
  for (RoleChange& change : event.changes) {
    changed.emplace(change.session->id, change.role);
    const auto* had = change.before != State::kActive
                          ? nullptr
                          : partners_of({live_roles.host(), 0, change.session->id,
                                         change.session->user, change.role});
    if (had != nullptr) change.partners = *had;
  }

  Changes changes;
  for (const fleet::Name& name : affected_by(live_roles, event)) {
    const auto role = policy.find_role(name.role);
    const bool is_local = name.host == live_roles.host();
    std::optional<std::vector<Partner>> now;
    if (!is_local) {
      if (!event.new_roster) continue;
      if (elsewhere.contains(name)) now = live_roles.partners_in_fleet(elsewhere[name]->name);
    } else if (role && live_roles.engine().state({name.session, *role}) == State::kActive) {
      // Just after a start or a reload, the roster has yet to be read.
      if (!roster && policy.shared_constraint_of(*role)) continue;
      now = live_roles.partners_of({name.session, *role});
    }
    const bool is_news =
        partners_.contains(name) || changed.contains({name.session, name.role}) || !is_local;
    const std::vector<Partner> after = now.value_or(std::vector<Partner>());
    const std::vector<Partner> before = replace(name, std::move(now));
    PartnerChange change{.gained = missing_from(before, after, name.user),
                         .lost = missing_from(after, before, name.user)};
    if (is_news && !(change.gained.empty() && change.lost.empty()))
      changes[name] = std::move(change);
  }
  add_dependants(live_roles, changes);
  for (const NewTerms& news : event.new_terms) add_new_terms(policy, news, changes);

  for (auto& [name, change] : changes) {
    if (name.host != live_roles.host() || !partners_.contains(name) ||
        changed.contains({name.session, name.role}))
      continue;
    change.session = live_roles.sessions().find(name.session);
    change.role = name.role;
    event.partner_changes.push_back(std::move(change));
  }
}

// Under `jointly` a helper need not be helped in turn, so its own partners do not show who relies
// on it.
void PartnerTracker::add_dependants(const LiveRoles& live_roles, Changes& changes) const {
  for (const auto& [name, change] : Changes(changes)) {
    for (const auto list : {&PartnerChange::gained, &PartnerChange::lost}) {
      for (const Partner& helper : change.*list) {
        const auto* its_partners = partners_of(request_of(helper));
        const Partner dependant = as_partner(name, helper.constraint);
        if (its_partners == nullptr || !is_held_jointly(live_roles.policy(), helper.constraint) ||
            (list == &PartnerChange::lost && has_partner(*its_partners, dependant))) {
          continue;
        }
        std::vector<Partner>& told = changes[request_of(helper)].*list;
        if (!has_partner(told, dependant)) told.push_back(dependant);
      }
    }
  }
}

void PartnerTracker::add_new_terms(const Policy& policy, const NewTerms& news,
                                   Changes& changes) const {
  const auto* own = partners_of(news.name);
  if (own == nullptr) return;
  std::map<fleet::Name, std::string> readers;  // each with the constraint
  for (const Partner& partner : *own) readers[request_of(partner)] = partner.constraint;
  if (const auto found = by_partner_.find(news.name.user); found != by_partner_.end()) {
    for (const fleet::Name& name : found->second) {
      for (const Partner& partner : partners_.at(name)) {
        if (is_same_partner(policy, partner, news.name)) readers[name] = partner.constraint;
      }
    }
  }
  for (const auto& [name, constraint] : readers) {
    if (name.user != news.name.user)
      changes[name].new_terms.emplace_back(as_partner(news.name, constraint), news.terms);
  }
}

}  // namespace rbac::daemon
