#include "daemon/users/directory.h"

#include <algorithm>
#include <deque>

#include "common/data/base/duration.h"
#include "common/data/base/sort_unique.h"
#include "daemon/base/clock.h"

namespace rbac::daemon {
namespace {

constexpr size_t kLookupsAtOnce = 16;
// While answers come from memory, more threads would only take the cores from the loop.
constexpr size_t kQuickLookupsAtOnce = 2;
// Answers are taken before calls are, so a round must pause, or it would hold them all up.
constexpr size_t kLookupsBetweenPauses = 32;
constexpr Uptime kQuickBatch{10};                 // the time for that many
constexpr std::chrono::seconds kRoundTimeout{5};  // without any answer
constexpr std::chrono::seconds kRequestTimeout{20};

std::string describe(const Directory::Key& user) {
  const auto* name = std::get_if<std::string>(&user);
  return name != nullptr ? "user " + *name : "uid " + std::to_string(std::get<uid_t>(user));
}

bool has_failed(const Result<LookupResult>& found) {
  return !found || found->member.awaits_groups ||
         std::ranges::any_of(found->member.eligibility.doubts,
                             [](const auto& doubt) { return doubt.lookup_failed; });
}

}  // namespace

// One look_up. It owns itself until it has finished.
class Directory::OneLookup : public std::enable_shared_from_this<OneLookup> {
 public:
  OneLookup(Directory& directory, Key user, WantedRoles wanted, Done done,
            std::optional<Uptime> groups_timeout)
      : directory_(directory),
        user_(std::move(user)),
        wanted_(std::move(wanted)),
        done_(std::move(done)),
        groups_timeout_(groups_timeout) {}

  void start() {
    deadline_ = directory_.loop_.timer([self = shared_from_this()] { self->finish(); });
    deadline_.fire_in(kRequestTimeout);
    if (run(nullptr)) return;
    found_ = Error{"too many NSS lookups are under way"};
    finish();
  }

 private:
  bool run(const LookupResult* so_far) {
    return directory_.run_step(
        loaded_, round_, user_, so_far, wanted_,
        [self = shared_from_this(), is_first = so_far == nullptr](
            const Result<LookupResult>& found) { self->take(found, is_first); });
  }

  void take(const Result<LookupResult>& found, bool is_first) {
    if (!deadline_) return;
    found_ = found;
    if (!is_first || !found || !found->member.awaits_groups || !run(&*found)) return finish();
    if (groups_timeout_) deadline_.fire_in(*groups_timeout_);
  }

  void finish() {
    deadline_ = {};
    if (has_failed(found_)) ++directory_.failed_lookups_;
    if (!found_) return done_(found_.error());
    if (loaded_ != directory_.loaded_)
      return directory_.look_up(user_, wanted_, done_, groups_timeout_);
    if (!found_->gone.empty())
      return done_(Error{"the account of " + describe(user_) + " " + found_->gone});
    directory_.found_(found_->member.account);
    done_(found_->member);
  }

  Directory& directory_;
  const LoadedPolicyPtr loaded_ = directory_.loaded_;
  const RoundPtr round_ = std::make_shared<StaticJudge::Round>(*loaded_->judge);
  const Key user_;
  const WantedRoles wanted_;
  const Done done_;
  const std::optional<Uptime> groups_timeout_;
  Result<LookupResult> found_ =
      Error{"the lookup of " + describe(user_) +
            " timed out: NSS or the solver did not answer in " + format_duration(kRequestTimeout)};
  EventSource deadline_;
};

// One look_up_all. It owns itself until it has finished.
class Directory::AllLookups : public std::enable_shared_from_this<AllLookups> {
 public:
  AllLookups(Directory& directory, LoadedPolicyPtr loaded, RoundPtr round,
             const WantedByUser& users, std::function<void(LookupResults)> done)
      : directory_(directory),
        loaded_(std::move(loaded)),
        round_(std::move(round)),
        wanted_(users),
        next_account_(users.begin()),
        done_(std::move(done)) {}

  void start() {
    deadline_ = directory_.loop_.timer([self = shared_from_this()] { self->on_deadline(); });
    pause_ = directory_.loop_.timer([this] { proceed(); });
    proceed();
  }

 private:
  using User = WantedByUser::const_iterator;

  void run(User user, const LookupResult* so_far) {
    const auto take = [self = shared_from_this(), user](const Result<LookupResult>& found) {
      self->take(user, found);
    };
    if (directory_.run_step(loaded_, round_, user->first, so_far, user->second, take)) ++under_way_;
    if (++started_ % kLookupsBetweenPauses != 0) return;
    const Uptime now = uptime();
    is_quick_ = now - std::exchange(batch_began_, now) < kQuickBatch;
    directory_.loop_.fire_after_calls(pause_);
  }

  bool has_room() const {
    return under_way_ < (is_quick_ ? kQuickLookupsAtOnce : kLookupsAtOnce) && !pause_.is_armed();
  }

  // All accounts are done before any group can hang.
  void proceed() {
    while (has_room() && next_account_ != wanted_.end()) run(next_account_++, nullptr);
    for (; has_room() && !awaiting_groups_.empty(); awaiting_groups_.pop_front())
      run(awaiting_groups_.front(), &*results_.at(awaiting_groups_.front()->first));
    answers_ = round_->lookup().answers();
    const Uptime patience = is_quick_ ? 2 * kQuickBatch : kRoundTimeout;
    deadline_.fire_in(under_way_ == 0 && !pause_.is_armed() ? Uptime() : patience);
  }

  void take(User user, const Result<LookupResult>& found) {
    if (!deadline_) return;
    results_.insert_or_assign(results_.end(), user->first, found);
    if (found && found->member.awaits_groups) awaiting_groups_.push_back(user);
    if (!has_failed(found)) ++succeeded_;
    --under_way_;
    proceed();
  }

  // Under an scd, one user's lookup asks about all the others, while the rest wait for it.
  void on_deadline() {
    const bool was_quick = std::exchange(is_quick_, false);
    if (pause_.is_armed() ||
        (under_way_ != 0 && (was_quick || answers_ != round_->lookup().answers())))
      return proceed();
    pause_ = {};
    deadline_ = {};
    directory_.failed_lookups_ += wanted_.size() - succeeded_;
    std::exchange(done_, nullptr)(std::move(results_));
  }

  Directory& directory_;
  const LoadedPolicyPtr loaded_;
  const RoundPtr round_;
  const WantedByUser& wanted_;
  User next_account_;
  std::deque<User> awaiting_groups_;
  std::function<void(LookupResults)> done_;
  LookupResults results_;
  size_t under_way_ = 0;
  size_t started_ = 0;
  Uptime batch_began_ = uptime();
  bool is_quick_ = false;
  size_t succeeded_ = 0;
  uint64_t answers_ = 0;
  EventSource pause_;
  EventSource deadline_;
};

bool Directory::run_step(const LoadedPolicyPtr& loaded, const RoundPtr& round, const Key& user,
                         const LookupResult* so_far, const WantedRoles& wanted,
                         std::function<void(const Result<LookupResult>&)> done) {
  const auto account = so_far != nullptr ? std::optional(so_far->user) : std::nullopt;
  const auto job =
      [this, loaded, round, user, account, wanted, done = std::move(done),
       cached = cached_user(account ? account->account.name : user)]() -> Background::Completion {
    return [this, done,
            found = account ? look_up_groups(*loaded, *round, *account, cached, wanted)
                            : look_up_account(*loaded, *round, user, cached, wanted)] {
      if (found) remember(*found);
      done(found);
    };
  };
  if (!wanted.asked_by.empty()) return background_.run("names from " + wanted.asked_by, job);
  return background_.run((account ? "groups of " : "") + describe(user), job);
}

void Directory::look_up(const Key& user, const WantedRoles& wanted, const Done& done,
                        std::optional<Uptime> groups_timeout) {
  std::make_shared<OneLookup>(*this, user, wanted, done, groups_timeout)->start();
}

void Directory::look_up_all(LoadedPolicyPtr loaded, RoundPtr round, const WantedByUser& users,
                            std::function<void(LookupResults)> done) {
  std::make_shared<AllLookups>(*this, std::move(loaded), std::move(round), users, std::move(done))
      ->start();
}

void Directory::look_up_polkit() {
  if (loaded_->polkit_actions.empty() || loaded_->polkit_uid) return;
  (void)background_.run("polkit", [this]() -> Background::Completion {
    return [this, account = find_account(kPolkitAccount)] {
      if (account) late_polkit_uid_ = *account ? std::optional((*account)->uid) : std::nullopt;
    };
  });
}

void Directory::remember(const LookupResult& found) {
  if (!found.gone.empty()) return;
  const std::string& user = found.member.account.name;
  CachedUser& cached = cache_[user];
  std::ranges::copy(found.user.names, std::back_inserter(cached.names));
  sort_unique(cached.names);
  std::erase(cached.names, user);
  if (found.with_groups) {
    cached.groups = found.with_groups->groups;
    cached.directory_groups = found.with_groups->directory_groups;
  }
  if (cached.names.empty() && cached.groups.empty()) forget(user);
}

// A directory cannot list a uid's other names, so those that logins have used are tried again.
CachedUser Directory::cached_user(const Key& user) const {
  const auto* name = std::get_if<std::string>(&user);
  const auto found = name != nullptr ? cache_.find(*name) : cache_.end();
  return found == cache_.end() ? CachedUser() : found->second;
}

std::vector<std::string> Directory::last_known_names(const std::string& user) const {
  std::vector<std::string> names = cached_user(user).names;
  names.insert(names.begin(), user);
  return names;
}

Eligibility Directory::last_known(const std::string& user) const {
  const Policy& policy = *loaded_->policy;
  const CachedUser cached = cached_user(user);
  Eligibility eligibility{.assigned = policy.assigned_roles(user, cached.groups)};
  for (const std::string& name : cached.names)
    std::ranges::copy(policy.assigned_roles(name, {}), std::back_inserter(eligibility.assigned));
  sort_unique(eligibility.assigned);
  return eligibility;
}

}  // namespace rbac::daemon
