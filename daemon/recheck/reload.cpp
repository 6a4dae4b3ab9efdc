// What the Rechecker does at a reload. Calls go on under the old policy until the last step.

#include <algorithm>
#include <ctime>

#include "common/data/policy/assignments.h"
#include "common/io/os/local_time.h"
#include "daemon/audit/assignment_entries.h"
#include "daemon/recheck/discard.h"
#include "daemon/recheck/rechecker.h"

namespace rbac::daemon {
namespace {

constexpr int kFurtherRounds = 2;

}  // namespace

void Rechecker::reload(std::string by, Done done) {
  reloads_.push_back({std::move(by), std::move(done)});
  if (reloads_.size() == 1) load_next();
}

void Rechecker::load_next() {
  const auto job = [this, path = policy_path_, before = directory_.loaded()->policy,
                    by = reloads_.front().by]() -> Background::Completion {
    const auto loaded = load_for_daemon(path);
    if (!loaded) return [this, error = loaded.error()] { finish_reload(error); };
    return [this, loaded, edits = entries_for_edited_assignments(*before, *(*loaded)->policy, by)] {
      reloads_.front().edits = edits;
      begin_switch(*loaded);
    };
  };
  if (!background_.run("policy", job))
    finish_reload(Error{"rbacd cannot start a thread to load the policy"});
}

void Rechecker::begin_switch(const LoadedPolicyPtr& loaded) {
  with_new_requests_.clear();
  look_up_live(loaded, nullptr, [this, loaded](const RoleCheckPtr& check) {
    catch_up_then_switch(loaded, check, kFurtherRounds);
  });
}

// What to look up about the users who have requested a role that `so_far` does not cover.
RoleCheckPtr Rechecker::take_new_requests(const LoadedPolicy& loaded, RoleCheck& so_far) {
  auto more = std::make_shared<RoleCheck>();
  for (const SessionId id : std::exchange(with_new_requests_, {})) {
    if (const Session* session = live_roles_.sessions().find(id))
      ask_about(*session, *more, &loaded);
  }
  for (const auto& [user, uid] : more->uids) so_far.uids[user] = uid;
  std::erase_if(more->asked, [&](const auto& user) {
    return std::ranges::all_of(user.second.roles, [&](const std::string& role) {
      return so_far.covers(user.first, role);
    });
  });
  for (auto& [user, wanted] : more->asked) {
    if (const auto earlier = so_far.asked.find(user); earlier != so_far.asked.end())
      wanted.roles.insert(earlier->second.roles.begin(), earlier->second.roles.end());
  }
  return more;
}

void Rechecker::catch_up_then_switch(const LoadedPolicyPtr& loaded, const RoleCheckPtr& so_far,
                                     int rounds_left) {
  if (const WallTime time = wall_time(); !has_members_of(*loaded->policy, time))
    return begin_switch(loaded_at(*loaded, time));
  const bool is_prepared = policy_changes_.is_prepared_for(*loaded->policy);
  if (rounds_left != 0 || is_prepared) {
    const RoleCheckPtr more = take_new_requests(*loaded, *so_far);
    if (rounds_left != 0 && !more->asked.empty()) {
      return look_up(loaded, nullptr, more, [=, this](const RoleCheckPtr& newer) {
        for (auto& [user, wanted] : newer->asked) {
          so_far->asked[user] = std::move(wanted);
          so_far->found.erase(user);
        }
        so_far->found.merge(newer->found);
        catch_up_then_switch(loaded, so_far, rounds_left - 1);
      });
    }
  }
  if (is_prepared) return switch_to(loaded, so_far);
  tzset();
  const auto check = [loaded, so_far, confirmed = confirmed_digests_](const std::string& user,
                                                                      RoleId role) {
    return so_far->judge_under_new_policy(*loaded, *confirmed, user, role).ending;
  };
  policy_changes_.prepare(loaded->policy, check,
                          [=, this] { catch_up_then_switch(loaded, so_far, kFurtherRounds); });
}

void Rechecker::switch_to(const LoadedPolicyPtr& loaded, const RoleCheckPtr& check) {
  LoadedPolicyPtr old_loaded = directory_.loaded();
  log_passed_dates(audit_, *old_loaded->policy, loaded->policy->as_of());
  for (AuditEntry& entry : reloads_.front().edits) audit_.record(std::move(entry));
  directory_.set_loaded(loaded);
  Activations old_activations =
      policy_changes_.change_policy(loaded->policy, make_request_check(*loaded, *check));
  confirm_members();
  announce_policy();
  finish_reload({});
  // Last, since the thread that it wakes may take this core.
  discard(background_, kTrimQueue, std::move(old_loaded), std::move(old_activations),
          std::move(*check));
}

void Rechecker::finish_reload(const Result<>& result) {
  has_reload_failed_ = !result;
  audit_.record({.priority = result ? Priority::kNotice : Priority::kError,
                 .event = "reload",
                 .message = result ? "applied " + policy_path_
                                   : "the old policy stays: " + result.error().message,
                 .more = {{"applied", static_cast<bool>(result)}, {"by", reloads_.front().by}}});
  const Done done = std::move(reloads_.front().done);
  reloads_.pop_front();
  const bool more = !reloads_.empty();
  done(result);
  if (more) load_next();
}

}  // namespace rbac::daemon
