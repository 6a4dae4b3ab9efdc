// The settings of PAM, SSSD and sudo, as rbacctl reads and edits them.

#include <algorithm>

#include "cli/rbacctl/doctor/pam_stack.h"
#include "cli/rbacctl/import/sudoers_text.h"
#include "cli/rbacctl/setup/marked_block.h"
#include "common/data/base/text.h"
#include "common/io/os/sssd_conf.h"
#include "common/io/os/sudo_conf.h"
#include "tests/fuzz/fake_files.h"
#include "tests/fuzz/settings.h"
#include "tests/fuzz/support.h"

namespace rbac::fuzz {
namespace {

// What follows a form feed is the file /included.
void set_main_file(const std::string& text) {
  const size_t feed = std::min(text.find('\f'), text.size());
  set_files({{"/main", text.substr(0, feed)},
             {"/included", text.substr(std::min(feed + 1, text.size()))}});
}

std::string as_pam_word(const std::string& word) {
  return word.find(']') == word.npos ? "[" + word + "] " : word + " ";
}

auto pam_meaning(const ctl::PamLine& line) {
  return std::tuple(line.type, line.control, line.module, line.arguments, line.enforces_denial());
}

// The import puts a role in place of a rule's users, and must change nothing else in it.
void check_rule_for_role(const ctl::sudoers::Statement& rule) {
  PROMISE(rule.users_end <= rule.text.size());
  const std::string text = rule.for_role("role");
  set_files({{"/main", text}});
  const auto again = ctl::sudoers::read_statements("/main");
  PROMISE(again && again->size() == 1 && again->front().text == text);
  PROMISE(text.substr(0, again->front().users_end) == "%:role");
}

}  // namespace

// Written out again, with its includes in place, a service means the same.
void check_pam_service(const std::string& text) {
  set_main_file(text);
  const ctl::PamStack stack = ctl::read_pam_service("/main");
  std::string flat;
  for (const ctl::PamLine& line : stack) {
    PROMISE(line.where.starts_with("/main:") == line.included_as.empty());
    PROMISE(line.longest_skip() == 0 || !line.in_substack);
    flat +=
        as_pam_word("-" + line.type) + as_pam_word(line.control) + as_pam_word("/" + line.module);
    for (const std::string& argument : line.arguments) flat += as_pam_word(argument);
    flat += '\n';
  }
  set_files({{"/main", flat}});
  PROMISE(std::ranges::equal(ctl::read_pam_service("/main"), stack, {}, pam_meaning, pam_meaning));
}

// The advice that goes with the answer works.
void check_sssd_conf(const std::string& text) {
  set_files({{kSssdConfPath, text}});
  const std::string domain = domain_denying_activation();
  if (domain.empty()) return;
  set_files({{kSssdConfPath, text + "\n[domain/" + domain + "]\n" + kGroupPolicyLine}});
  PROMISE(domain_denying_activation() != domain);
}

// The set-up adds its plugin and disturbs no other, and undoing it leaves no trace.
void check_sudo_conf_text(const std::string& text) {
  if (ctl::without_block(text) != text) return;
  const ctl::Content before = text.empty() ? ctl::Content() : text;
  const std::string after = ctl::with_block(before, "Plugin rbac_io rbac_group.so\n");
  PROMISE(ctl::without_block(after) == before);
  std::vector<SudoPlugin> expected = parse_sudo_plugins(text);
  expected.insert(expected.begin(), {"rbac_io", "rbac_group.so"});
  const auto words = [](const SudoPlugin& one) { return std::tie(one.symbol, one.path); };
  PROMISE(std::ranges::equal(parse_sudo_plugins(after), expected, {}, words, words));
}

// Each line of the main file is in one statement, as it was written, unless it is an include.
void check_sudoers_text(const std::string& text) {
  set_main_file(text);
  const auto statements = ctl::sudoers::read_statements("/main");
  if (!statements) return;
  std::string_view rest = std::string_view(text).substr(0, text.find('\f'));
  ptrdiff_t line = 1;
  for (const ctl::sudoers::Statement& statement : *statements) {
    if (statement.is_rule()) check_rule_for_role(statement);
    if (!statement.where.starts_with("/main:")) continue;
    PROMISE(statement.where == "/main:" + std::to_string(line));
    std::string_view written = statement.text;
    if (!rest.starts_with(written)) {
      PROMISE(written.starts_with("# ") && written.find("include") != written.npos);
      written.remove_prefix(2);
    }
    PROMISE(rest.starts_with(written));
    rest.remove_prefix(std::min(written.size() + 1, rest.size()));
    line += 1 + std::ranges::count(written, '\n');
  }
  PROMISE(rest.empty());
}

}  // namespace rbac::fuzz
