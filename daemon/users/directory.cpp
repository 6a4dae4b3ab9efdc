#include "daemon/users/directory.h"

#include <algorithm>

#include "common/data/base/duration.h"
#include "common/data/base/sort_unique.h"

namespace rbac::daemon {
namespace {

constexpr size_t kLookupsAtOnce = 16;
constexpr std::chrono::seconds kRoundStalled{5};
constexpr std::chrono::seconds kRequestStalled{20};

std::string describe(const Directory::Key& user) {
  const auto* name = std::get_if<std::string>(&user);
  return name != nullptr ? "user " + *name : "uid " + std::to_string(std::get<uid_t>(user));
}

// Takes from the user the further names that have expired. False if the account itself has.
Result<bool> is_current(const NameService& names, User& user) {
  for (const std::string& name : std::vector(user.names)) {
    const auto expired = names.has_expired({.name = name, .source = user.account.source});
    if (!expired)
      return Error{"cannot tell if " + name + " has expired: " + expired.error().message};
    if (*expired && name == user.account.name) return false;
    if (*expired) std::erase(user.names, name);
  }
  return true;
}

// Blocks on NSS and on the solver.
Result<Found> find_member(const LoadedPolicy& loaded, StaticJudge::Round& round,
                          const Directory::Key& key, const std::vector<std::string>& other_names,
                          const Wanted& wanted) {
  const Policy& policy = *loaded.policy;
  const MemberLookup& lookup = round.lookup();
  auto found = lookup.find_user(key, other_names);
  if (!found) return found.error();
  if (!*found) return Found{.gone = "does not exist"};
  User& user = **found;
  const auto current = is_current(lookup.names(), user);
  if (!current) return current.error();
  if (!*current) return Found{.gone = "has expired"};

  std::vector<RoleId> roles;
  for (RoleId role = 0; wanted.at_login && role < policy.roles().size(); ++role) {
    if (policy.role(role).at_login) roles.push_back(role);
  }
  for (const auto& name : wanted.roles) {
    if (const auto role = policy.find_role(name)) roles.push_back(*role);
  }
  // A role that is given by name must not wait for a directory that hangs.
  const bool needs_groups =
      wanted.all_groups || wanted.at_login || wanted.roles.empty() ||
      std::ranges::any_of(roles, [&](RoleId role) { return loaded.judge->rests_on_groups(role); });
  const UserRoles assigned = needs_groups ? lookup.roles_of(user) : lookup.roles_by_name(user);
  const bool all_read =
      needs_groups && std::ranges::none_of(assigned.doubts, [](const auto& doubt) {
        return doubt.kind == GroupDoubt::Kind::kFailed;
      });
  return Found{.member = {user.account, loaded.judge->eligibility_of(round, assigned, roles)},
               .names = user.names,
               .groups = all_read ? std::optional(assigned.groups) : std::nullopt};
}

}  // namespace

// One look_up_all. It owns itself until it has finished.
class Directory::AllLookups : public std::enable_shared_from_this<AllLookups> {
 public:
  AllLookups(Directory& directory, LoadedPolicyPtr loaded, RoundPtr round,
             std::map<std::string, Wanted> users, std::function<void(Findings)> done)
      : directory_(directory),
        loaded_(std::move(loaded)),
        round_(std::move(round)),
        to_do_(std::move(users)),
        done_(std::move(done)) {
    for (const auto& [user, wanted] : to_do_) findings_.emplace(user, Error{"NSS did not answer"});
  }

  void start() {
    deadline_ = directory_.loop_.timer([self = shared_from_this()] {
      self->deadline_ = {};
      self->done_(std::move(self->findings_));
    });
    proceed();
  }

 private:
  void proceed() {
    while (under_way_ < kLookupsAtOnce && !to_do_.empty()) {
      auto next = to_do_.extract(to_do_.begin());
      const auto job = [self = shared_from_this(), user = next.key(),
                        other_names = directory_.other_names_of(next.key()),
                        wanted = std::move(next.mapped())]() -> Background::Completion {
        auto found = find_member(*self->loaded_, *self->round_, user, other_names, wanted);
        return [self, user, found = std::move(found)] { self->take(user, found); };
      };
      if (directory_.background_.run(describe(next.key()), job)) ++under_way_;
    }
    deadline_.fire_in(under_way_ == 0 ? Seconds(0) : kRoundStalled);
  }

  void take(const std::string& user, const Result<Found>& found) {
    if (!deadline_) return;
    findings_.at(user) = found;
    if (found) directory_.remember(*found);
    --under_way_;
    proceed();
  }

  Directory& directory_;
  const LoadedPolicyPtr loaded_;
  const RoundPtr round_;
  std::map<std::string, Wanted> to_do_;
  std::function<void(Findings)> done_;
  Findings findings_;
  size_t under_way_ = 0;
  Source deadline_;
};

void Directory::look_up(const Key& user, const Wanted& wanted,
                        const std::function<void(Result<Member>)>& done) {
  const auto deadline = std::make_shared<Source>(loop_.timer([user, done] {
    done(Error{"the lookup of " + describe(user) +
               " timed out: NSS or the solver did not answer in " +
               format_duration(kRequestStalled)});
  }));
  const auto job = [this, loaded = loaded_, user, other_names = other_names_of(user), wanted, done,
                    deadline]() -> Background::Completion {
    StaticJudge::Round round(*loaded->judge);
    return [this, loaded, user, wanted, done, deadline,
            found = find_member(*loaded, round, user, other_names, wanted)] {
      if (!deadline->is_armed()) return;
      deadline->disarm();
      if (loaded != loaded_) return look_up(user, wanted, done);
      if (!found) return done(found.error());
      if (!found->gone.empty())
        return done(Error{"the account of " + describe(user) + " " + found->gone});
      remember(*found);
      found_(found->member.account);
      done(found->member);
    };
  };
  if (!background_.run(describe(user), job))
    return done(Error{"too many NSS lookups are under way"});
  deadline->fire_in(kRequestStalled);
}

void Directory::look_up_all(LoadedPolicyPtr loaded, RoundPtr round,
                            std::map<std::string, Wanted> users,
                            std::function<void(Findings)> done) {
  std::make_shared<AllLookups>(*this, std::move(loaded), std::move(round), std::move(users),
                               std::move(done))
      ->start();
}

void Directory::remember(const Found& found) {
  if (!found.gone.empty()) return;
  const std::string& user = found.member.account.name;
  Remembered& remembered = remembered_[user];
  std::ranges::copy(found.names, std::back_inserter(remembered.names));
  sort_unique(remembered.names);
  std::erase(remembered.names, user);
  if (found.groups) remembered.groups = *found.groups;
  if (remembered.names.empty() && remembered.groups.empty()) forget(user);
}

// A directory cannot be asked for a uid's further names, so those that logins used are tried again.
std::vector<std::string> Directory::other_names_of(const Key& user) const {
  const auto* name = std::get_if<std::string>(&user);
  const auto found = name != nullptr ? remembered_.find(*name) : remembered_.end();
  return found == remembered_.end() ? std::vector<std::string>() : found->second.names;
}

Eligibility Directory::last_known(const std::string& user) const {
  const Policy& policy = *loaded_->policy;
  const auto found = remembered_.find(user);
  if (found == remembered_.end()) return {.assigned = policy.assigned_roles(user, {})};
  Eligibility eligibility{.assigned = policy.assigned_roles(user, found->second.groups)};
  for (const std::string& name : found->second.names)
    std::ranges::copy(policy.assigned_roles(name, {}), std::back_inserter(eligibility.assigned));
  sort_unique(eligibility.assigned);
  return eligibility;
}

}  // namespace rbac::daemon
