#include "daemon/fleet/fleet.h"

#include <algorithm>
#include <random>

#include "common/data/base/text.h"
#include "daemon/base/clock.h"
#include "daemon/roles/fleet_roles.h"

namespace rbac::daemon {
namespace {

constexpr Uptime kProposalTimeout = Seconds(8);
// How long a role stays active while etcd has yet to confirm a replacement for its partner.
constexpr Uptime kTimeToReplace = Seconds(1);
// The range of the random wait before a change that any host could write.
constexpr Uptime kTurnPerHost{10};
constexpr Uptime kLongestTurn{500};
// For the other hosts to enter their requests with names, once the last old host is upgraded.
constexpr Uptime kTimeToEnterNamed = Seconds(3);

}  // namespace

Fleet::Fleet(EventLoop& loop, LiveRoles& live_roles, Deadlines& deadlines,
             PolicyChanges& policy_changes, Commands& commands, const Audit& audit,
             const FleetConfig& config)
    : live_roles_(live_roles),
      host_(config.host),
      lease_(config.lease),
      etcd_(loop, config),
      membership_(loop, etcd_, config, [this] { sync(); }),
      orders_(etcd_, membership_),
      writer_(loop, etcd_, membership_, [this] { sync(); }),
      readers_(live_roles, audit),
      shared_commands_(loop, etcd_, membership_, live_roles, commands, bytes_stored_),
      inherited_(membership_.joined()),
      follow_until_(uptime() + lease_),
      timer_(loop.timer([this] { sync(); })) {
  live_roles.listen([this](const Event& event) { on_event(event); });
  deadlines.on_catch_up([this] {
    if (!stale_ && uptime() < due_) return;
    catch_up();
    // Not now, since this may be the middle of a reload.
    if (readers_.has_calls()) timer_.fire_in({});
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
    forget_roster();
    own_.clear();
    for (const SessionId id : event.judged) {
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
    stale_ |= event.kind == Event::Kind::kOpen && !membership_.is_following();
  }
  if (stale_) timer_.fire_in({});
}

void Fleet::propose(SessionId session, std::span<const RoleId> roles,
                    const ActivationOptions& options, Answer answer) {
  fleet::Batch entries;
  for (const RoleId role : roles) {
    entries.push_back(roster_entry(live_roles_, {session, role}, options));
    writer_.forget_refusal(name_of({session, role}));
  }
  proposals_.push_back({policy_,
                        session,
                        {roles.begin(), roles.end()},
                        std::move(entries),
                        uptime() + kProposalTimeout,
                        std::move(answer)});
  sync();
}

void Fleet::with_roster(std::function<void()> step) {
  const Uptime now = uptime();
  follow_until_ = now + lease_;
  if (agreed_ && !own_turn_at_) return step();
  readers_.add_call(std::move(step), now);
  sync();
}

Uptime Fleet::take_request_quota(uid_t user) {
  if (user == 0 || quota_wait(user) != Uptime()) return quota_wait(user);
  return requests_made_.take(user, uptime()) ? Uptime() : limits::kFleetRequests.interval;
}

void Fleet::catch_up() {
  stale_ = true;
  if (syncing_ || !policy_) return;
  syncing_ = true;
  while (std::exchange(stale_, false)) sync_once();
  syncing_ = false;
}

void Fleet::sync() {
  catch_up();
  if (syncing_) return;
  readers_.release_calls((agreed_ && !own_turn_at_) || !live_roles_.fleet_status().obstacle.empty(),
                         uptime());
}

void Fleet::sync_once() {
  const Uptime now = uptime();
  orders_.apply_new();
  follow_if_needed(now);
  const bool has_keys = membership_.has_all_keys();
  if (has_keys) read_roster();
  shared_commands_.read();
  end_refused(now);
  const bool is_member = now < membership_.valid_until();
  const std::string obstacle = find_obstacle(now);
  report_unsaved_drop(now, is_member && !obstacle.empty());
  if (!obstacle.empty()) {
    suspend_fleet_roles(obstacle, is_member && has_keys);
  } else if (has_keys) {
    sync_roster(now);
  } else if (!membership_.is_following()) {
    apply_fleet_status(live_roles_, {.joined = membership_.joined()});
  }
  shared_commands_.write_soon();
  set_timer(now);
}

// Only sync_roster() stops it, since only that can tell that this host has left nothing behind.
void Fleet::follow_if_needed(Uptime now) {
  if (own_.empty() && proposals_.empty() && !membership_.has_older_host() &&
      !shared_commands_.has_own() && !readers_.any())
    return;
  follow_until_ = now + lease_;
  membership_.set_following(true);
}

void Fleet::forget_roster() {
  stored_.reset();
  agreed_.reset();
}

void Fleet::read_roster() {
  writer_.note_keys();
  if (!stored_) stored_.emplace(policy_);
  if (!stored_->read(membership_.listing())) return;
  auto roster = stored_->roster();
  roster_error_ = roster ? "" : "the fleet's roster in etcd " + roster.error().message;
  agreed_ = std::make_shared<fleet::View>(policy_, roster ? std::move(*roster) : fleet::Roster());
  const fleet::Writer writer = membership_.writer();
  if (std::exchange(inherited_, 0) != writer.joined) return;
  std::set<fleet::Name> retracted;
  for (const fleet::Entry& entry : agreed_->roster().entries) {
    const auto role = policy_->find_role(entry.name.role);
    if (writer.owns(entry.name) &&
        !(role && live_roles_.fleet_status().fleet_allowed.contains({entry.name.session, *role})))
      retracted.insert(entry.name);
  }
  writer_.inherit_write(std::move(retracted));
}

void Fleet::report_unsaved_drop(Uptime now, bool suspended) {
  const fleet::Writer writer = membership_.writer();
  const auto is_unwanted = [&](const fleet::Entry& entry) {
    const auto role = writer.owns(entry.name) ? policy_->find_role(entry.name.role) : std::nullopt;
    if (!role || suspended) return writer.owns(entry.name);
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
  membership_.set_unsaved_drop(
      drop_unsaved_since_, writer_.error().empty() ? "etcd has not confirmed it" : writer_.error());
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
  unsaved_since_ = own_turn_at_ = std::nullopt;
  apply_fleet_status(live_roles_, {.joined = membership_.joined(), .obstacle = obstacle});
  if (is_member) {
    if (auto update = fleet::withdraw(agreed_->roster(), host_)) write(*update, stored_->layout());
  } else {
    forget_roster();  // the next listing may be of another etcd, with the same revisions
  }
}

uid_t Fleet::uid_of(const fleet::Name& own) const {
  const Session* session = live_roles_.sessions().find(own.session);
  return session != nullptr ? session->uid : 0;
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

void Fleet::note_hosts_without_consent(Uptime now) {
  const bool had_any = !std::exchange(hosts_without_consent_, {}).empty();
  for (const auto& [name, host] : membership_.hosts()) {
    if (!host.knows_consent && name != host_) hosts_without_consent_.push_back(printable(name));
  }
  if (had_any || !hosts_without_consent_.empty()) lacks_named_until_ = now + kTimeToEnterNamed;
}

// An older host would ignore its names, so it waits outside the roster.
bool Fleet::awaits_upgrade(const fleet::Entry& entry) const {
  return !hosts_without_consent_.empty() && !entry.agreement.with.empty();
}

fleet::HostState Fleet::host_state() const {
  fleet::HostState host_state{host_};
  host_state.meter = [this](const fleet::Name& name, const std::function<void()>& step) {
    const CpuQuota::Meter meter(live_roles_.cpu_quota(), uid_of(name));
    step();
  };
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
  for (fleet::Batch& batch : host_state.wanted)
    std::erase_if(batch, [&](const fleet::Entry& entry) { return awaits_upgrade(entry); });
  return host_state;
}

bool Fleet::has_leaving_partner(const fleet::Name& name, const fleet::View& expected) const {
  return std::ranges::any_of(agreed_->partners(name), [&](const auto& partner) {
    return !expected.is_active(partner.name);
  });
}

bool Fleet::changes_own_entries(const fleet::View& expected) const {
  const fleet::Writer writer = membership_.writer();
  const auto differs = [&](const fleet::View& one, const fleet::View& other) {
    return std::ranges::any_of(one.roster().entries, [&](const fleet::Entry& entry) {
      if (!writer.owns(entry.name)) return false;
      const fleet::Entry* same = other.find(entry.name);
      return same == nullptr || *same != entry;
    });
  };
  return differs(*agreed_, expected) || differs(expected, *agreed_);
}

// Any host could remove a dead host's requests, or change the layout. If each waits a random time,
// few of them try.
bool Fleet::is_own_turn(Uptime now) {
  static std::minstd_rand source{std::random_device()()};
  const Uptime longest =
      std::min<Uptime>(kTurnPerHost * std::ssize(membership_.hosts()), kLongestTurn);
  if (!own_turn_at_)
    own_turn_at_ = now + Uptime(std::uniform_int_distribution<int64_t>(0, longest.count())(source));
  return now >= *own_turn_at_ || readers_.has_calls();
}

// A refusal may rest on a request that has just gone. It stands once it is found again in keys that
// are newer than the request.
bool Fleet::confirm_refusals(const std::optional<fleet::RosterUpdate>& update) {
  for (const fleet::Name& name : writer_.take_refused()) {
    if (update && update->refused.contains(name)) refused_.emplace(name, update->refused.at(name));
  }
  stale_ |= !refused_.empty();
  return !refused_.empty();
}

void Fleet::sync_roster(Uptime now) {
  note_hosts_without_consent(now);
  const fleet::HostState ours = host_state();
  const fleet::Layout layout =
      membership_.has_older_host() ? fleet::Layout::kOneKey : fleet::Layout::kKeyPerRequest;
  const bool is_idle = now >= follow_until_;
  // Any write that succeeds makes sure that no earlier one will.
  const bool must_write =
      !writer_.retracted().empty() || (is_idle && writer_.has_unconfirmed_write());
  auto update = fleet::update_roster(*agreed_, ours);
  FleetStatus status{
      .joined = membership_.joined(),
      .agreed = agreed_,
      .expected = update ? std::make_shared<fleet::View>(policy_, update->roster) : agreed_,
      .hosts_without_consent = hosts_without_consent_,
      .lacks_named = now < lacks_named_until_};
  if (!update && (must_write || layout != stored_->layout())) update = {agreed_->roster()};
  if (!update && is_idle) {
    membership_.set_following(false);
    forget_roster();
    stale_ = true;
    return;
  }
  unsaved_since_ = update ? std::optional(unsaved_since_.value_or(now)) : std::nullopt;
  const bool overdue = unsaved_since_ && now >= *unsaved_since_ + kTimeToReplace;
  for (const fleet::Batch& batch : ours.wanted) {
    for (const fleet::Entry& entry : batch) {
      const fleet::Name& name = entry.name;
      if (agreed_->is_active(name) && status.expected->is_active(name) &&
          !writer_.retracted().contains(name) &&
          !(overdue && has_leaving_partner(name, *status.expected))) {
        status.fleet_allowed.insert({name.session, *policy_->find_role(name.role)});
      }
    }
  }
  const bool is_own_change =
      update && (must_write || !update->refused.empty() || changes_own_entries(*status.expected));
  if (!update || is_own_change) own_turn_at_.reset();
  if (!confirm_refusals(update) && update && (is_own_change || is_own_turn(now)))
    write(*update, layout);
  apply_fleet_status(live_roles_, std::move(status));
  answer_a_listed_proposal();
}

void Fleet::answer_a_listed_proposal() {
  const auto listed =
      std::ranges::find_if(proposals_, [&](const Proposal& one) { return is_listed(one); });
  if (listed == proposals_.end()) return;
  const Answer answer = std::move(listed->answer);
  proposals_.erase(listed);
  stale_ = true;
  answer(std::nullopt);
}

bool Fleet::is_listed(const Proposal& proposal) const {
  for (size_t i = 0; agreed_ && i < proposal.roles.size(); ++i) {
    const fleet::Name name = name_of({proposal.session, proposal.roles[i]});
    const bool is_trusted = agreed_->find(name) != nullptr && !writer_.retracted().contains(name);
    if (!is_trusted && !awaits_upgrade(proposal.entries[i])) return false;
  }
  return agreed_ != nullptr;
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
      obstacle = writer_.error().empty() ? "etcd has not answered" : writer_.error();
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
    auto objection = refusal_of(request);
    // It may have been made before this host could see the commands on the others.
    if (!objection && agreed_ && live_roles_.engine().waits_for_fleet(request) &&
        agreed_->find(name_of(request)) == nullptr)
      objection = live_roles_.judge_against_commands(request.session, {&request.role, 1});
    if (!objection) continue;
    endings[request] = {
        Cause::kFleet, "the fleet checked it again, and " + objection->message,
        objection->constraint ? policy_->constraint(*objection->constraint).name : ""};
  }
  live_roles_.drop(endings);
}

// It counts against the users whose requests it adds, amends or refuses. A drop is free.
void Fleet::write(const fleet::RosterUpdate& update, fleet::Layout layout) {
  if (!writer_.is_ready()) return;
  const fleet::Writer writer = membership_.writer();
  const Transaction transaction =
      stored_->write(membership_.listing(), update.roster, layout, writer);
  std::set<uid_t> users;
  for (const auto& [name, objection] : update.refused) users.insert(uid_of(name));
  for (const fleet::Entry& entry : update.roster.entries) {
    if (!writer.owns(entry.name)) continue;
    const fleet::Entry* earlier = agreed_->find(entry.name);
    if (earlier == nullptr || !earlier->asks_the_same(entry)) users.insert(uid_of(entry.name));
  }
  writer_.write(transaction, agreed_->roster(), update, [this, users, bytes = transaction.bytes()] {
    for (const uid_t user : users) bytes_stored_.add_usage(user, bytes / users.size());
    unsaved_since_ = drop_unsaved_since_ = std::nullopt;
  });
}

void Fleet::set_timer(Uptime now) {
  due_ = Uptime::max();
  const auto consider = [&](Uptime moment) {
    if (moment > now) due_ = std::min(due_, moment);
  };
  consider(membership_.valid_until());
  consider(lacks_named_until_);
  if (own_turn_at_) consider(*own_turn_at_);
  if (const auto deadline = readers_.next_deadline()) consider(*deadline);
  if (unsaved_since_) consider(*unsaved_since_ + kTimeToReplace);
  for (const Proposal& proposal : proposals_) consider(proposal.deadline);
  due_ == Uptime::max() ? timer_.disarm() : timer_.fire_in(due_ - uptime());
}

}  // namespace rbac::daemon
