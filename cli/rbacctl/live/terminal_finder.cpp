#include "cli/rbacctl/live/terminal_finder.h"

#include <linux/major.h>
#include <sys/sysmacros.h>

#include <set>
#include <vector>

#include "common/data/base/text.h"

namespace rbac::ctl {
namespace {

// The opener, the user's own sshd, the shell.
constexpr int kGenerationsToShell = 3;

}  // namespace

std::string logind_session_of(pid_t opener) {
  const auto process = Process::find(opener);
  if (!process) return "";
  constexpr std::string_view kPrefix = "session-";
  constexpr std::string_view kSuffix = ".scope";
  for (const auto& line : split(process->control_groups(), '\n')) {
    for (const auto& unit : split(line.substr(line.rfind(':') + 1), '/')) {
      if (unit.empty() || unit.ends_with(".slice")) continue;
      // Only the first unit is systemd's: a user may name those below it.
      if (!unit.starts_with(kPrefix) || !unit.ends_with(kSuffix)) break;
      return printable(unit.substr(kPrefix.size(), unit.size() - kPrefix.size() - kSuffix.size()));
    }
  }
  return "";
}

std::string TerminalFinder::terminal_of(pid_t opener, const std::string& pam_tty) {
  // sshd opens the PAM session before there is a terminal, and says "ssh" instead.
  if (!pam_tty.empty() && pam_tty != "ssh") {
    return pam_tty.starts_with("/dev/") ? pam_tty.substr(5) : pam_tty;
  }
  const auto process = Process::find(opener);
  const auto lineage = process ? process->lineage() : std::nullopt;
  if (!lineage) return "";

  std::vector<Lineage> generation{*lineage};
  std::set<unsigned> numbers;
  for (int depth = 0; depth < kGenerationsToShell && numbers.empty(); ++depth) {
    std::vector<Lineage> next;
    for (const Lineage& member : generation) {
      if (major(member.terminal) == UNIX98_PTY_SLAVE_MAJOR) numbers.insert(minor(member.terminal));
      for (auto [child, end] = children().equal_range(member.id.pid); child != end; ++child) {
        next.push_back(child->second);
      }
    }
    generation = std::move(next);
  }
  std::string names;
  for (const unsigned number : numbers) {
    names += (names.empty() ? "pts/" : ",pts/") + std::to_string(number);
  }
  return names;
}

const std::multimap<pid_t, Lineage>& TerminalFinder::children() {
  if (children_) return *children_;
  auto& found = children_.emplace();
  for (const pid_t pid : all_pids()) {
    const auto process = Process::find(pid);
    const auto lineage = process ? process->lineage() : std::nullopt;
    if (lineage) found.emplace(lineage->parent, *lineage);
  }
  return found;
}

}  // namespace rbac::ctl
