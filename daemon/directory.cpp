#include "daemon/directory.h"

#include "common/engine/login.h"

namespace rbac::daemon {
namespace {

constexpr size_t kLookupsAtOnce = 16;
constexpr std::chrono::seconds kStalled{5};

std::string describe(const Directory::Key& user) {
  const auto* name = std::get_if<std::string>(&user);
  return name != nullptr ? "user " + *name : "uid " + std::to_string(std::get<uid_t>(user));
}

Result<Found> assess(const Rules& rules, const Account& account, bool exists,
                     const Wanted& wanted) {
  const Policy& policy = *rules.policy;
  Result<std::vector<std::string>> groups;
  if (exists && policy.names_groups()) groups = groups_of(account);
  if (!groups) return groups.error();
  const Standing standing{.assigned = policy.assigned_roles(account.name, *groups)};

  std::vector<RoleId> roles;
  if (wanted.at_login) roles = at_login_roles(policy, standing);
  for (const auto& name : wanted.roles) {
    // No solver runs for a role that the user cannot have anyway.
    const auto role = policy.find_role(name);
    if (role && !judge_standing(policy, {&*role, 1}, standing)) roles.push_back(*role);
  }
  auto judged = rules.judge->standing_of(account.name, standing.assigned, roles);
  if (!judged) return judged.error();
  return Found{{account, std::move(*judged)}, std::move(*groups)};
}

Result<Found> find_member(const Rules& rules, const Directory::Key& user, const Wanted& wanted) {
  const auto account = std::visit([](const auto& key) { return find_account(key); }, user);
  if (!account) return account.error();
  if (!*account) return Error{"NSS does not know " + describe(user)};
  return assess(rules, **account, true, wanted);
}

// For a user with a session. If the account is gone, so are its groups.
Result<Found> find_again(const Rules& rules, const std::string& user, const Wanted& wanted) {
  Result<std::optional<Account>> account;
  if (rules.policy->names_groups()) account = find_account(user);
  if (!account) return account.error();
  return assess(rules, account->value_or(Account{.name = user}), account->has_value(), wanted);
}

Error too_busy() {
  return {"too many NSS lookups are under way"};
}

}  // namespace

// One look_up_all. It owns itself until it has finished.
class Directory::Round : public std::enable_shared_from_this<Round> {
 public:
  Round(Directory& directory, RulesPtr rules, std::map<std::string, Wanted> users,
        std::function<void(Standings)> done)
      : directory_(directory),
        rules_(std::move(rules)),
        to_do_(std::move(users)),
        done_(std::move(done)) {
    for (const auto& [user, wanted] : to_do_) standings_.emplace(user, Error{"NSS did not answer"});
  }

  void start() {
    deadline_ = directory_.loop_.timer([self = shared_from_this()] {
      self->deadline_ = {};
      self->done_(std::move(self->standings_));
    });
    proceed();
  }

 private:
  void proceed() {
    while (under_way_ < kLookupsAtOnce && !to_do_.empty()) {
      auto next = to_do_.extract(to_do_.begin());
      const auto job = [self = shared_from_this(), rules = rules_, user = next.key(),
                        wanted = std::move(next.mapped())]() -> Background::Completion {
        return [self, user, found = find_again(*rules, user, wanted)] { self->take(user, found); };
      };
      if (directory_.background_.run(describe(next.key()), job)) ++under_way_;
    }
    deadline_.fire_in(under_way_ == 0 ? Seconds(0) : kStalled);
  }

  void take(const std::string& user, const Result<Found>& found) {
    if (!deadline_) return;
    standings_.at(user) = found ? Result<Standing>(found->member.standing) : found.error();
    if (found && !found->groups.empty()) directory_.groups_[user] = found->groups;
    --under_way_;
    proceed();
  }

  Directory& directory_;
  RulesPtr rules_;
  std::map<std::string, Wanted> to_do_;
  std::function<void(Standings)> done_;
  Standings standings_;
  size_t under_way_ = 0;
  Source deadline_;
};

void Directory::look_up(const Key& user, const Wanted& wanted,
                        const std::function<void(Result<Member>)>& done) {
  const auto job = [this, rules = rules_, user, wanted, done]() -> Background::Completion {
    return [this, rules, user, wanted, done, found = find_member(*rules, user, wanted)] {
      if (rules != rules_) return look_up(user, wanted, done);
      if (!found) return done(found.error());
      if (!found->groups.empty()) groups_[found->member.account.name] = found->groups;
      done(found->member);
    };
  };
  if (!background_.run(describe(user), job)) done(too_busy());
}

void Directory::look_up_all(RulesPtr rules, std::map<std::string, Wanted> users,
                            std::function<void(Standings)> done) {
  std::make_shared<Round>(*this, std::move(rules), std::move(users), std::move(done))->start();
}

Standing Directory::last_known(const std::string& user) const {
  const auto groups = groups_.find(user);
  return {.assigned = rules_->policy->assigned_roles(
              user, groups == groups_.end() ? std::span<const std::string>() : groups->second)};
}

}  // namespace rbac::daemon
