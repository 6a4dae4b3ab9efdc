#include "common/logic/fleet/stored_roster.h"

#include <algorithm>
#include <numeric>

namespace rbac::fleet {
namespace {

// etcd takes 128 comparisons. More users and guards than this are compared as whole folders.
constexpr size_t kMostCompared = 32;

std::string guard_of_host(const std::string& host) {
  return kGuardKeys + ("hosts/" + to_key_part(host));
}

std::string constraint_guards() {
  return kGuardKeys + std::string("constraints/");
}

// Dcds that a role counts towards together are settled together, so they share the guard of the
// first. Hosts with equal fingerprints find the same.
std::map<std::string, std::string> find_guards(const Policy& policy) {
  std::vector<ConstraintId> linked_to(policy.constraints().size());
  std::iota(linked_to.begin(), linked_to.end(), 0);
  const auto first_linked = [&](ConstraintId id) {
    while (linked_to[id] != id) id = linked_to[id] = linked_to[linked_to[id]];
    return id;
  };
  std::map<RoleId, ConstraintId> a_dcd_of;
  for (RoleId role = 0; role < policy.roles().size(); ++role) {
    for (const auto& [id, mask] : policy.contributions(role)) {
      if (!policy.is_shared(id) || !policy.constraint(id).is_combination()) continue;
      const ConstraintId one = first_linked(a_dcd_of.try_emplace(role, id).first->second);
      const ConstraintId other = first_linked(id);
      linked_to[std::max(one, other)] = std::min(one, other);
    }
  }
  std::map<std::string, std::string> guards;
  for (const auto& [role, id] : a_dcd_of) {
    guards[policy.role(role).name] =
        constraint_guards() + to_key_part(policy.constraint(first_linked(id)).name);
  }
  return guards;
}

// Whether `other`, a request of the member's user, is a part of what he brings to the team.
bool counts_for_member(const Policy& policy, ConstraintId id, const Name& member,
                       const Name& other) {
  const Constraint& constraint = policy.constraint(id);
  const bool same_host = other.host == member.host && other.joined == member.joined;
  const bool same_holder = constraint.per == Per::kSession
                               ? same_host && other.session == member.session
                               : same_host || constraint.across == Across::kFleet;
  const auto role = policy.find_role(other.role);
  return same_holder && role &&
         std::ranges::count(policy.contributions(*role), id, &Contribution::constraint) != 0;
}

}  // namespace

WriteBasis write_basis(const KeyListing& listing, const Writer& writer) {
  return {writer.joined, listing.modified(kRosterKey),
          listing.modified(guard_of_host(writer.host))};
}

StoredRoster::StoredRoster(std::shared_ptr<const Policy> policy)
    : policy_(std::move(policy)), guard_of_role_(find_guards(*policy_)) {}

bool StoredRoster::read(const KeyListing& listing) {
  const bool is_new = std::exchange(read_at_, listing.modified(kRosterKey)) != read_at_;
  if (is_new) {
    const StoredKey* stored = listing.find(kRosterKey);
    const auto settled = stored != nullptr ? parse_marker(stored->value) : std::nullopt;
    layout_ = settled ? Layout::kKeyPerRequest : Layout::kOneKey;
    in_roster_key_ = Roster{.settled = settled.value_or(true)};
    if (stored != nullptr && !settled) in_roster_key_ = parse_roster(stored->value);
    records_.clear();
  }
  return (layout_ == Layout::kKeyPerRequest && read_records(listing)) || is_new;
}

bool StoredRoster::read_records(const KeyListing& listing) {
  bool has_changed = std::erase_if(records_, [&](const auto& known) {
                       return listing.modified(known.first) != known.second.modified;
                     }) != 0;
  listing.for_each(kRequestKeys, [&](const std::string& key, const StoredKey& stored) {
    if (records_.contains(key)) return;
    records_[key] = {stored.modified, parse_record(key, stored.value)};
    has_changed = true;
  });
  return has_changed;
}

Result<Roster> StoredRoster::roster() const {
  if (layout_ == Layout::kOneKey) return in_roster_key_;
  std::vector<const Record*> by_age;
  for (const auto& [key, parsed] : records_) {
    if (!parsed.record) return parsed.record.error();
    by_age.push_back(&*parsed.record);
  }
  // Only requests that have no bearing on each other can have the same order.
  std::stable_sort(by_age.begin(), by_age.end(),
                   [](const Record* a, const Record* b) { return a->order < b->order; });
  Roster roster{.settled = in_roster_key_->settled};
  roster.entries.reserve(by_age.size());
  std::map<std::pair<std::string_view, uint64_t>, size_t> places;
  for (const Record* record : by_age) {
    roster.entries.push_back(record->entry);
    roster.entries.back().active &= roster.settled;
    if (!roster.settled) continue;
    for (const auto& [constraint, team] : record->teams) {
      const auto [place, is_new] = places.try_emplace({constraint, team}, roster.teams.size());
      if (is_new) roster.teams.push_back({constraint});
      roster.teams[place->second].members.push_back(roster.entries.size() - 1);
    }
  }
  return roster;
}

// A member's team is kept in his oldest request under that constraint. So the same teams always
// give the same keys, and the constraint's guard covers them.
void StoredRoster::add_teams(const Roster& roster, std::vector<Record>& records) const {
  std::map<std::string_view, std::vector<size_t>> by_user;
  for (size_t i = 0; i < roster.entries.size(); ++i)
    by_user[roster.entries[i].name.user].push_back(i);
  const std::vector<Constraint>& all = policy_->constraints();
  for (const Roster::Team& team : roster.teams) {
    const auto named = std::ranges::lower_bound(all, team.constraint, {}, &Constraint::name);
    if (named == all.end() || named->name != team.constraint) continue;
    std::set<size_t> members;
    for (const size_t member : team.members) {
      const Name& name = roster.entries[member].name;
      const std::vector<size_t>& own = by_user[name.user];
      const auto oldest = std::ranges::find_if(own, [&](size_t other) {
        return counts_for_member(*policy_, static_cast<ConstraintId>(named - all.begin()), name,
                                 roster.entries[other].name);
      });
      if (oldest != own.end()) members.insert(*oldest);
    }
    for (const size_t member : members)
      records[member].teams[team.constraint] = records[*members.begin()].order;
  }
}

std::map<std::string, Record> StoredRoster::records_of(const Roster& roster) const {
  uint64_t newest = 0;
  for (const auto& [key, parsed] : records_) newest = std::max(newest, parsed.record->order);
  std::vector<std::string> keys;
  std::vector<Record> records;
  for (const Entry& entry : roster.entries) {
    const auto known = records_.find(keys.emplace_back(key_of(entry.name)));
    records.push_back({entry, known != records_.end() ? known->second.record->order : ++newest});
  }
  add_teams(roster, records);
  std::map<std::string, Record> by_key;
  for (size_t i = 0; i < keys.size(); ++i)
    by_key.emplace(std::move(keys[i]), std::move(records[i]));
  return by_key;
}

// A dcd depends on all the requests under it. A dsd depends on one user's, and only a new request
// can break it.
void StoredRoster::add_guards(Transaction& transaction,
                              const std::map<std::string, Record>& next) const {
  std::set<std::string> guards;
  const auto add_guard_of = [&](const Name& name) {
    if (const auto found = guard_of_role_.find(name.role); found != guard_of_role_.end())
      guards.insert(found->second);
  };
  for (const std::string& key : transaction.deletes)
    add_guard_of(records_.at(key).record->entry.name);
  for (const auto& [key, put] : transaction.puts) {
    const Name& name = next.at(key).entry.name;
    add_guard_of(name);
    if (!records_.contains(key)) transaction.if_not_newer.insert(folder_of_user(name.user));
  }
  for (const std::string& guard : guards) {
    transaction.if_not_newer.insert(guard);
    transaction.puts[guard] = {};
  }
  if (transaction.if_not_newer.size() > kMostCompared)
    transaction.if_not_newer = {kRequestKeys, constraint_guards()};
}

Transaction StoredRoster::write(const KeyListing& listing, const Roster& next, Layout layout,
                                const Writer& writer) const {
  const WriteBasis basis = write_basis(listing, writer);
  const std::string own_guard = guard_of_host(writer.host);
  Transaction transaction{.if_created = {{kHostKeys + writer.host, basis.joined}},
                          .if_modified = {{kRosterKey, basis.roster}, {own_guard, basis.own_guard}},
                          .since = listing.revision};
  if (layout == Layout::kOneKey) {
    transaction.puts[kRosterKey] = {format_roster(next)};
    if (layout_ != layout) {
      transaction.if_not_newer = {kRequestKeys, kGuardKeys};
      transaction.deletes = {kRequestKeys};
    }
  } else {
    const std::map<std::string, Record> records = records_of(next);
    listing.for_each(kRequestKeys, [&](const std::string& key, const StoredKey&) {
      if (!records.contains(key)) transaction.deletes.insert(key);
    });
    for (const auto& [key, record] : records) {
      const auto known = records_.find(key);
      // In an unsettled roster, the marker says that nothing is active.
      if (known == records_.end() || (next.settled && *known->second.record != record))
        transaction.puts[key] = {format_record(record)};
    }
    // Every write compares the marker, so one that puts it needs no guard.
    if (layout_ != layout || !next.settled || !in_roster_key_->settled) {
      transaction.puts[kRosterKey] = {format_marker(next.settled)};
    } else {
      add_guards(transaction, records);
    }
  }
  transaction.puts[own_guard] = {.lease = writer.lease};
  return transaction;
}

}  // namespace rbac::fleet
