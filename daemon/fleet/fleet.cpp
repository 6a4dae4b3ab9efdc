#include "daemon/fleet/fleet.h"

#include <algorithm>
#include <array>

#include "common/data/base/text.h"
#include "daemon/base/clock.h"
#include "daemon/roles/fleet_roles.h"

namespace rbac::daemon {
namespace {

constexpr Uptime kProposalTimeout = Seconds(8);
constexpr Uptime kPauseAfterFailedWrite{100};
// How long a role stays active while etcd has yet to confirm a replacement for its partner.
constexpr Uptime kTimeToReplace = Seconds(1);
constexpr int kOrderVersion = 1;
constexpr int kOrderVersionWithKind = 2;

}  // namespace

Fleet::Fleet(EventLoop& loop, LiveRoles& live_roles, Deadlines& deadlines,
             PolicyChanges& policy_changes, Commands& commands, const FleetConfig& config)
    : live_roles_(live_roles),
      host_(config.host),
      etcd_(loop, config),
      membership_(loop, etcd_, config, [this] { sync(); }),
      shared_commands_(loop, etcd_, membership_, live_roles, commands),
      timer_(loop.timer([this] { sync(); })) {
  live_roles.listen([this](const Event& event) { on_event(event); });
  deadlines.on_catch_up([this] {
    if (stale_ || uptime() >= due_) sync();
  });
  policy_changes.keeps_fleet_roles = [this](const Policy& policy) {
    return uptime() < membership_.valid_until() &&
           fleet::fingerprint_of(policy) == membership_.fingerprint();
  };
}

// LiveRoles must not be changed during an event, so this only records what to sync.
void Fleet::on_event(const Event& event) {
  if (event.kind == Event::Kind::kNewPolicy) {
    policy_ = live_roles_.shared_policy();
    membership_.set_fingerprint(fleet::fingerprint_of(*policy_));
    agreed_.reset();
    own_.clear();
    for (const auto& [id, session] : live_roles_.sessions().all()) {
      for (const Request request : live_roles_.activations().requests_of(id)) {
        if (policy_->shared_constraint_of(request.role)) own_.insert(request);
      }
    }
    stale_ = true;
  } else {
    for (const RoleChange& change : event.changes) {
      const Request request{change.session->id, *policy_->find_role(change.role)};
      if (!policy_->shared_constraint_of(request.role)) continue;
      change.after == State::kAbsent ? void(own_.erase(request)) : void(own_.insert(request));
      stale_ = true;
    }
    for (const RoleId role : event.roles) stale_ |= own_.contains({event.session->id, role});
    for (const auto& [request, amendment] : event.amendments) stale_ |= own_.contains(request);
  }
  if (stale_) timer_.fire_in({});
}

void Fleet::propose(SessionId session, std::span<const RoleId> roles,
                    const ActivationOptions& options, Answer answer) {
  fleet::Batch entries;
  for (const RoleId role : roles)
    entries.push_back(roster_entry(live_roles_, {session, role}, options));
  proposals_.push_back({policy_,
                        session,
                        {roles.begin(), roles.end()},
                        std::move(entries),
                        uptime() + kProposalTimeout,
                        std::move(answer)});
  sync();
}

void Fleet::sync() {
  stale_ = true;
  if (syncing_ || !policy_) return;
  syncing_ = true;
  while (std::exchange(stale_, false)) sync_once();
  syncing_ = false;
}

void Fleet::sync_once() {
  const Uptime now = uptime();
  const bool is_member = now < membership_.valid_until();
  const bool has_keys = membership_.key_cache().revision() != 0;
  apply_orders();
  if (has_keys) read_roster();
  end_refused(now);
  const std::string obstacle = find_obstacle(now);
  report_unsaved_drop(now, is_member && !obstacle.empty());
  if (!obstacle.empty()) {
    suspend_fleet_roles(obstacle, is_member && has_keys);
  } else if (has_keys) {
    sync_roster(now);
  }
  shared_commands_.sync_soon();
  set_timer(now);
}

void Fleet::read_roster() {
  const StoredKey* stored = membership_.key_cache().find(kRosterKey);
  const Revision modified = stored != nullptr ? stored->modified : 0;
  if (modified != agreed_at_) retracted_.clear();
  if (std::exchange(agreed_at_, modified) == modified && agreed_) return;
  auto roster = stored != nullptr ? fleet::parse_roster(stored->value) : fleet::Roster();
  roster_error_ = roster ? "" : "the fleet's roster in etcd " + roster.error().message;
  agreed_ = std::make_shared<fleet::View>(policy_, roster ? std::move(*roster) : fleet::Roster());
  if (std::exchange(has_seen_roster_, true)) return;
  // The daemon before this one may have left a write under way.
  for (const fleet::Entry& entry : agreed_->roster().entries) {
    const auto role = policy_->find_role(entry.name.role);
    if (is_own(entry.name) &&
        !(role && live_roles_.fleet_status().fleet_allowed.contains({entry.name.session, *role})))
      retracted_.insert(entry.name);
  }
}

bool Fleet::is_own(const fleet::Name& name) const {
  return name.host == host_ && name.joined == membership_.joined();
}

void Fleet::report_unsaved_drop(Uptime now, bool suspended) {
  const auto is_unwanted = [&](const fleet::Entry& entry) {
    const auto role = is_own(entry.name) ? policy_->find_role(entry.name.role) : std::nullopt;
    if (!role || suspended) return is_own(entry.name);
    return !own_.contains({entry.name.session, *role}) &&
           std::ranges::none_of(proposals_, [&](const Proposal& proposal) {
             return proposal.session == entry.name.session &&
                    std::ranges::count(proposal.roles, *role) != 0;
           });
  };
  const bool has_unsaved_drop =
      agreed_ && std::ranges::any_of(agreed_->roster().entries, is_unwanted);
  drop_unsaved_since_ =
      has_unsaved_drop ? std::optional(drop_unsaved_since_.value_or(now)) : std::nullopt;
  membership_.set_unsaved_drop(drop_unsaved_since_,
                               write_error_.empty() ? "etcd has not confirmed it" : write_error_);
}

std::string Fleet::find_obstacle(Uptime now) const {
  if (now >= membership_.valid_until()) {
    const std::string& last_error = membership_.last_error();
    return "this host is out of sync with the fleet" +
           (last_error.empty() ? "" : " (" + last_error + ")");
  }
  for (const auto& [name, host] : membership_.hosts()) {
    if (host.differences.empty()) continue;
    return "hosts " + host_ + " and " + printable(name) +
           " differ in their fleet constraints: " + prose_list(host.differences);
  }
  return roster_error_;
}

void Fleet::suspend_fleet_roles(const std::string& obstacle, bool is_member) {
  unsaved_since_.reset();
  apply_fleet_status(live_roles_, {.joined = membership_.joined(), .obstacle = obstacle});
  if (is_member) {
    if (auto update = fleet::withdraw(agreed_->roster(), host_)) write(std::move(*update));
  } else {
    agreed_.reset();  // the next listing may be of another etcd, with the same revisions
  }
}

fleet::Name Fleet::name_of(Request request) const {
  return {host_, membership_.joined(), request.session,
          live_roles_.sessions().find(request.session)->user, policy_->role(request.role).name};
}

// The roster must say this from the start, or other hosts would take the request for active.
bool Fleet::waits_for_local_dcd(Request request) const {
  return live_roles_.engine().state(request) != State::kActive &&
         std::ranges::any_of(policy_->contributions(request.role), [&](const Contribution& to) {
           return policy_->constraint(to.constraint).kind == Kind::kDcd &&
                  !policy_->is_shared(to.constraint);
         });
}

fleet::Entry Fleet::named(fleet::Entry entry, Request request) const {
  entry.name = name_of(request);
  entry.held_back = waits_for_local_dcd(request);
  return entry;
}

fleet::HostState Fleet::host_state() const {
  fleet::HostState host_state{host_};
  for (const auto& [name, host] : membership_.hosts()) host_state.members[name] = host.joined;
  std::map<uint64_t, fleet::Entry> by_age;
  for (const Request request : own_) {
    const RequestTerm& term = live_roles_.activations().term(request);
    by_age[term.age] = named(roster_entry(live_roles_, request), request);
  }
  for (auto& [age, entry] : by_age) host_state.wanted.push_back({std::move(entry)});
  for (const Proposal& proposal : proposals_) {
    fleet::Batch& batch = host_state.wanted.emplace_back();
    for (size_t i = 0; i < proposal.roles.size(); ++i)
      batch.push_back(named(proposal.entries[i], {proposal.session, proposal.roles[i]}));
  }
  return host_state;
}

bool Fleet::has_leaving_partner(const fleet::Name& name, const fleet::View& expected) const {
  return std::ranges::any_of(agreed_->partners(name), [&](const auto& partner) {
    return !expected.is_active(partner.name);
  });
}

void Fleet::sync_roster(Uptime now) {
  const fleet::HostState ours = host_state();
  auto update = fleet::update_roster(*agreed_, ours);
  if (!update && !retracted_.empty()) update = {agreed_->roster()};
  FleetStatus status{.joined = membership_.joined(), .agreed = agreed_, .expected = agreed_};
  for (const auto& [name, host] : membership_.hosts()) {
    if (!host.knows_consent && name != host_)
      status.hosts_without_consent.push_back(printable(name));
  }
  if (update) status.expected = std::make_shared<fleet::View>(policy_, update->roster);
  unsaved_since_ = update ? std::optional(unsaved_since_.value_or(now)) : std::nullopt;
  const bool overdue = unsaved_since_ && now >= *unsaved_since_ + kTimeToReplace;
  for (const fleet::Batch& batch : ours.wanted) {
    for (const fleet::Entry& entry : batch) {
      const fleet::Name& name = entry.name;
      if (agreed_->is_active(name) && status.expected->is_active(name) &&
          !retracted_.contains(name) && !(overdue && has_leaving_partner(name, *status.expected))) {
        status.fleet_allowed.insert({name.session, *policy_->find_role(name.role)});
      }
    }
  }
  if (update) write(std::move(*update));
  apply_fleet_status(live_roles_, std::move(status));

  const auto listed =
      std::ranges::find_if(proposals_, [&](const Proposal& one) { return is_listed(one); });
  if (listed == proposals_.end()) return;
  const Answer answer = std::move(listed->answer);
  proposals_.erase(listed);
  stale_ = true;
  answer(std::nullopt);
}

bool Fleet::is_listed(const Proposal& proposal) const {
  return agreed_ && std::ranges::all_of(proposal.roles, [&](RoleId role) {
           const fleet::Name name = name_of({proposal.session, role});
           return agreed_->find(name) != nullptr && !retracted_.contains(name);
         });
}

// Ends the proposals that have failed, and the requests that the fleet has refused.
void Fleet::end_refused(Uptime now) {
  const auto refused = std::exchange(refused_, {});
  const auto refusal_of = [&](Request request) -> std::optional<Objection> {
    const auto found = refused.empty() ? refused.end() : refused.find(name_of(request));
    if (found == refused.end() || !agreed_ || agreed_->find(found->first) != nullptr)
      return std::nullopt;
    return found->second;
  };
  // While the host is joining and has had no error, proposals wait instead of failing.
  const bool joining = now >= membership_.valid_until() && membership_.last_error().empty();
  const auto objection_to = [&](const Proposal& proposal) -> std::optional<Objection> {
    if (proposal.policy != policy_) return Objection{"the policy has just changed; try again"};
    if (live_roles_.sessions().find(proposal.session) == nullptr)
      return Objection{"your login has ended"};
    for (const RoleId role : proposal.roles) {
      if (auto objection = refusal_of({proposal.session, role})) return objection;
    }
    std::string obstacle = joining ? "" : find_obstacle(now);
    if (obstacle.empty() && now >= proposal.deadline)
      obstacle = write_error_.empty() ? "etcd has not answered" : write_error_;
    return obstacle.empty()
               ? std::nullopt
               : std::optional(refusal_for(live_roles_.policy(), proposal.roles.front(), obstacle));
  };
  proposals_.remove_if([&](const Proposal& proposal) {
    const auto objection = objection_to(proposal);
    if (objection) proposal.answer(objection);
    return objection.has_value();
  });

  std::map<Request, Ending> endings;
  for (const Request request : own_) {
    const auto objection = refusal_of(request);
    if (!objection) continue;
    endings[request] = {
        Cause::kFleet, "the fleet checked it again, and " + objection->message,
        objection->constraint ? policy_->constraint(*objection->constraint).name : ""};
  }
  live_roles_.drop(endings);
}

void Fleet::note_retractions(const fleet::Roster& next) {
  std::map<fleet::Name, bool> active;
  for (const fleet::Entry& entry : next.entries) {
    if (is_own(entry.name)) active[entry.name] = entry.active;
  }
  for (const fleet::Entry& entry : agreed_->roster().entries) {
    if (!is_own(entry.name)) continue;
    const auto after = active.find(entry.name);
    if (after == active.end() || (entry.active && !after->second)) retracted_.insert(entry.name);
  }
}

// Even a refusal goes through a transaction, which proves that it is based on the latest roster.
void Fleet::write(fleet::RosterUpdate update) {
  if (writing_ || uptime() < write_again_at_) return;
  writing_ = true;
  note_retractions(update.roster);
  Transaction transaction{.if_created = {{membership_.own_key(), membership_.joined()}},
                          .if_modified = {{kRosterKey, agreed_at_}},
                          .value = fleet::format_roster(update.roster)};
  const StoredKey* stored = membership_.key_cache().find(kRosterKey);
  if (stored == nullptr || stored->value != transaction.value || !retracted_.empty())
    transaction.key = kRosterKey;
  etcd_.commit(transaction, [this, transaction, joined = membership_.joined(), policy = policy_,
                             refused = std::move(update.refused)](Result<Commit> commit) {
    writing_ = false;
    write_error_ = commit ? "" : printable(commit.error().message);
    if (!commit) write_again_at_ = uptime() + kPauseAfterFailedWrite;
    if (!commit || joined != membership_.joined()) return sync();
    if (commit->succeeded) unsaved_since_ = drop_unsaved_since_ = std::nullopt;
    if (commit->succeeded && policy == policy_) refused_ = refused;
    membership_.apply_commit(transaction, std::move(*commit));
  });
}

void Fleet::set_timer(Uptime now) {
  due_ = Uptime::max();
  const auto consider = [&](Uptime moment) {
    if (moment > now) due_ = std::min(due_, moment);
  };
  consider(membership_.valid_until());
  consider(write_again_at_);
  if (unsaved_since_) consider(*unsaved_since_ + kTimeToReplace);
  for (const Proposal& proposal : proposals_) consider(proposal.deadline);
  due_ == Uptime::max() ? timer_.disarm() : timer_.fire_in(due_ - uptime());
}

void Fleet::send_order(Json order, Seconds lifetime, const Etcd::Done<>& done) {
  order["version"] = order.contains("kind") ? kOrderVersionWithKind : kOrderVersion;
  order["from"] = host_;
  etcd_.grant(lifetime, [this, order = std::move(order), done](const Result<LeaseId>& lease) {
    if (!lease) return done(lease.error());
    etcd_.commit(
        {.key = std::string(kOrderKeys) + std::to_string(*lease),
         .value = to_text(order),
         .lease = *lease},
        [done](const Result<Commit>& commit) { done(commit ? Result<>() : commit.error()); });
  });
}

void Fleet::apply_orders() {
  for (const std::string& text : membership_.take_orders()) {
    const auto order = parse_object(text);
    const Json version = order ? order->value("version", Json()) : Json();
    const bool is_known = std::ranges::any_of(std::array{kOrderVersion, kOrderVersionWithKind},
                                              [&](int known) { return version == known; });
    if (is_known && order->value("from", Json()) != host_) apply_order_(*order);
  }
}

}  // namespace rbac::daemon
