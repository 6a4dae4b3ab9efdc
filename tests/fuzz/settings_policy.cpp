// The parts of a policy that have a reader or a writer of their own.

#include <fnmatch.h>

#include <algorithm>

#include "cli/rbacctl/assign/assignments_file.h"
#include "common/data/base/text.h"
#include "common/data/policy/command_pattern.h"
#include "tests/fuzz/fake_files.h"
#include "tests/fuzz/settings.h"
#include "tests/fuzz/support.h"

namespace rbac::fuzz {
namespace {

Result<ctl::AssignmentsFile> read_assignments(const std::string& text) {
  const std::string path = "/policy.toml";
  set_files({{path, "[roles.a]\n[roles.b]\n"}, {ctl::assignments_path(path), text}});
  return ctl::AssignmentsFile::read(path, Trust::kAnyOwner);
}

void check_taking_away(const ctl::AssignmentsFile& file, const Assignment& one) {
  const RoleId role = one.roles.front();
  const auto edited = file.apply({.taken = {{&one, {role}}}}, "");
  if (!edited) return;
  const auto again = read_assignments(edited->text);
  PROMISE(again);
  for (const Assignment& left : again->policy()->assignments())
    PROMISE(left.name != one.name || !left.gives(role));
  PROMISE(again->policy()->assignments().size() + (one.roles.size() == 1 ? 1 : 0) ==
          file.policy()->assignments().size());
}

void check_argument(const std::string& pattern, const std::string& argument) {
  PROMISE(fnmatch(pattern.c_str(), argument.c_str(), FNM_PATHNAME | FNM_PERIOD) == 0);
  PROMISE(argument.find(' ') == argument.npos && printable(argument) == argument);
  PROMISE(!argument.starts_with('-') || pattern.starts_with('-'));
  PROMISE(std::ranges::count(split(argument, '/'), "..") ==
          std::ranges::count(split(pattern, '/'), ".."));
}

}  // namespace

// The text is assignments.toml, in a policy with the roles a and b.
void check_assignments_file(const std::string& text) {
  const auto file = read_assignments(text);
  if (!file) return;
  const auto& assignments = file->policy()->assignments();
  if (!assignments.empty()) check_taking_away(*file, assignments[text.size() % assignments.size()]);

  // Assigning and then deassigning leaves the file as it was. No reason can break out of its
  // quotes.
  const std::string reason = printable(text.substr(0, 40));
  const Assignment added{.user = "new.user", .roles = {0}, .reason = reason};
  const auto edited = file->apply({.added = {added}}, text.substr(0, 40));
  if (!edited) return;
  const auto longer = read_assignments(edited->text);
  PROMISE(longer && longer->policy()->assignments().size() == assignments.size() + 1);
  const Assignment& last = *std::ranges::max_element(
      longer->policy()->assignments(), {}, [](const Assignment& one) { return one.where.line; });
  PROMISE(last.user == added.user && last.reason == reason);
  const auto undone = longer->apply({.taken = {{&last, {0}}}}, "");
  PROMISE(undone && (undone->text == text || undone->text == text + "\n"));
}

// The text is an entry of approve_except, and then a command with one word on each line.
void check_command_pattern(const std::string& text) {
  const std::vector<std::string> lines = split(text, '\n');
  const auto pattern = CommandPattern::compile(lines[0]);
  if (!pattern) return PROMISE(is_one_clean_line(pattern.error().message));
  std::vector<std::string> words = split(lines[0], ' ');
  std::erase(words, "");
  PROMISE(pattern->matches(words[0], std::span(words).subspan(1)));
  if (lines.size() < 2 || !pattern->matches(lines[1], std::span(lines).subspan(2))) return;
  const bool takes_any_more = words.back() == "*";
  if (takes_any_more) words.pop_back();
  PROMISE(lines[1] == words[0]);
  PROMISE(takes_any_more ? lines.size() > words.size() : lines.size() == words.size() + 1);
  for (size_t i = 1; i < words.size(); ++i) check_argument(words[i], lines[i + 1]);
}

void check_date(const std::string& text) {
  const auto date = parse_date(text);
  PROMISE(!date || parse_date(format_date(*date)) == date);
}

}  // namespace rbac::fuzz
