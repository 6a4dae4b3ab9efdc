#pragma once

#include <functional>
#include <map>
#include <set>
#include <variant>

#include "common/engine/engine.h"
#include "common/os/nss.h"
#include "daemon/io/background.h"
#include "daemon/rules.h"

namespace rbac::daemon {

struct Member {
  Account account;
  Standing standing;
};

struct Found {
  Member member;
  std::vector<std::string> groups;
};

// The roles to judge static constraints for: some take a solver, which no other request should
// await.
struct Wanted {
  std::set<std::string> roles;
  bool at_login = false;
};

// Asks NSS who a user is now, without holding up the loop or other users.
class Directory {
 public:
  using Key = std::variant<std::string, uid_t>;
  using Standings = std::map<std::string, Result<Standing>>;

  Directory(EventLoop& loop, Background& background, RulesPtr rules)
      : loop_(loop), background_(background), rules_(std::move(rules)) {}

  const RulesPtr& rules() const { return rules_; }
  void set_rules(RulesPtr rules) { rules_ = std::move(rules); }

  // The standing is under the rules in force when `done` is called.
  void look_up(const Key& user, const Wanted& wanted,
               const std::function<void(Result<Member>)>& done);

  // Always finishes: users whose lookups stall get an error.
  void look_up_all(RulesPtr rules, std::map<std::string, Wanted> users,
                   std::function<void(Standings)> done);

  // By the groups that NSS last reported. Good for a hint, never for a decision.
  Standing last_known(const std::string& user) const;
  void forget(const std::string& user) { groups_.erase(user); }

 private:
  class Round;

  EventLoop& loop_;
  Background& background_;
  RulesPtr rules_;
  std::map<std::string, std::vector<std::string>> groups_;
};

}  // namespace rbac::daemon
