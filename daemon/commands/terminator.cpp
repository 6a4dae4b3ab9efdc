#include "daemon/commands/terminator.h"

#include <csignal>

#include "daemon/base/clock.h"

namespace rbac::daemon {
namespace {

using namespace std::chrono_literals;

constexpr Uptime kTimeToCleanUp = 3s;  // between SIGTERM and SIGKILL
constexpr Uptime kRetry = 100ms;

}  // namespace

Terminator::Terminator(EventLoop& loop, Background& background, Tracker& tracker, Audit& audit,
                       Notices& notices)
    : background_(background),
      tracker_(tracker),
      audit_(audit),
      notices_(notices),
      timer_(loop.timer([this] { act_on_due(); })) {
  tracker.listen([this](const Event& event) { on_event(event); });
}

void Terminator::inherit(Charges charges) {
  charges_ = std::move(charges);
  for (const auto& [number, charge] : charges_) {
    last_number_ = number;
    if (!charge.terminated) open_[{charge.session, charge.role}] = number;
  }
}

void Terminator::note(const Session& session, const Process& process) {
  const Policy& policy = tracker_.policy();
  std::set<RoleId> roles;
  for (const RoleId active : tracker_.engine().roles(session.id).active) {
    for (const RoleId role : policy.reach(active)) {
      if (policy.role(role).terms.on_loss == OnLoss::kTerminate) roles.insert(role);
    }
  }
  const auto lineage = roles.empty() ? std::nullopt : process.lineage();
  if (!lineage) return;
  for (const RoleId role : roles) {
    const auto [entry, is_new] =
        open_.try_emplace({session.id, policy.role(role).name}, last_number_ + 1);
    if (is_new) {
      charges_[++last_number_] = {
          .session = session.id,
          .user = session.user,
          .role = policy.role(role).name,
          .grace = policy.role(role).terms.grace,
          .commands = {.audit_id = session.owns_audit_id ? session.audit_id : kUnset,
                       .user = session.uid,
                       .since = lineage->id.started}};
    }
    std::set<ProcessId>& processes = charges_.at(entry->second).commands.processes;
    if (processes.contains(lineage->id)) continue;
    std::erase_if(processes, [](ProcessId id) { return !Process::find(id); });
    processes.insert(lineage->id);
    changed_(entry->second);
  }
}

void Terminator::on_event(const Event& event) {
  std::set<uint64_t> touched;
  const auto touch = [&](auto first, auto last) {
    for (; first != last; ++first) touched.insert(first->second);
  };
  if (event.kind == Event::Kind::kNewPolicy) touch(open_.begin(), open_.end());
  for (const RoleChange& change : event.changes) {
    touch(open_.lower_bound({change.session->id, ""}),
          open_.lower_bound({change.session->id + 1, ""}));
  }
  for (const uint64_t number : touched) judge(number, event);
  if (!touched.empty() || event.kind == Event::Kind::kNewPolicy) set_timer();
}

void Terminator::judge(uint64_t number, const Event& event) {
  Charge& charge = charges_.at(number);
  const auto role = tracker_.policy().find_role(charge.role);
  if (role) {
    const Terms& terms = tracker_.policy().role(*role).terms;
    if (terms.on_loss == OnLoss::kKeep) return remove(number);
    charge.grace = terms.grace;
  }
  const Session* session = tracker_.sessions().find(charge.session);
  const bool open =
      session != nullptr && (event.kind != Event::Kind::kClose || event.session != session);
  const bool held = role && open && tracker_.engine().holds(charge.session, *role);
  if (held == !charge.due) return;
  charge.due = held ? std::nullopt : std::optional(uptime() + charge.grace);
  changed_(number);
  if (!held && charge.grace > 0s) {
    notices_.tell(charge.commands.user, "privileged commands started under " + charge.role +
                                            " end in " + format_duration(charge.grace) +
                                            ", unless it is active again");
  }
}

void Terminator::act_on_due() {
  for (auto& [number, charge] : charges_) {
    if (!charge.due || *charge.due > uptime() || signalling_.contains(number)) continue;
    const int signal = charge.terminated ? SIGKILL : SIGTERM;
    Commands commands = charge.commands;
    // With the role back, a new orphan may be a rightful one.
    if (charge.terminated && open_.contains({charge.session, charge.role}))
      commands.audit_id = kUnset;
    const auto job = [this, id = number, signal, commands]() -> Background::Completion {
      return [this, id, signal, hit = signal_commands(commands, signal)] {
        after_signal(id, signal, hit);
      };
    };
    if (!background_.run("signals", job)) {
      charge.due = uptime() + kRetry;
      continue;
    }
    signalling_.insert(number);
    if (!charge.terminated) open_.erase({charge.session, charge.role});
  }
  set_timer();
}

void Terminator::after_signal(uint64_t number, int signal, const std::set<ProcessId>& hit) {
  signalling_.erase(number);
  Charge& charge = charges_.at(number);
  if (!hit.empty()) {
    const char* name = signal == SIGKILL ? "SIGKILL" : "SIGTERM";
    const std::string news =
        "sent " + std::string(name) + " to the privileged commands started under " + charge.role;
    Json pids = Json::array();
    for (const ProcessId id : hit) pids.push_back(id.pid);
    audit_.record({.event = "termination",
                   .message = news,
                   .user = charge.user,
                   .uid = charge.commands.user,
                   .roles = {charge.role},
                   .more = {{"session", charge.session}, {"signal", name}, {"pids", pids}}});
    if (signal == SIGTERM) notices_.tell(charge.commands.user, news);
  }
  if (signal == SIGKILL || hit.empty()) return remove(number);
  charge.terminated = true;
  charge.commands.processes = hit;  // a child that outlives its parent is still known
  charge.due = uptime() + kTimeToCleanUp;
  changed_(number);
  set_timer();
}

void Terminator::remove(uint64_t number) {
  const Charge& charge = charges_.at(number);
  const auto open = open_.find({charge.session, charge.role});
  if (open != open_.end() && open->second == number) open_.erase(open);
  charges_.erase(number);
  changed_(number);
}

void Terminator::set_timer() {
  std::optional<Uptime> next;
  for (const auto& [number, charge] : charges_) {
    if (charge.due && !signalling_.contains(number) && (!next || charge.due < next))
      next = charge.due;
  }
  next ? timer_.fire_in(*next - uptime()) : timer_.disarm();
}

}  // namespace rbac::daemon
