#include "cli/rbacctl/doctor/pam_stack.h"

#include <unistd.h>

#include <charconv>

#include "cli/rbacctl/doctor/report.h"
#include "cli/rbacctl/doctor/settings_lines.h"

namespace rbac::ctl {
namespace {

constexpr std::array kPamFolders{"/etc/pam.d/", "/usr/lib/pam.d/"};
constexpr size_t kDeepestPamInclude = 16;

// Brackets keep a word's spaces.
std::vector<std::string> pam_words(std::string_view line) {
  line = line.substr(0, line.find('#'));
  std::vector<std::string> words;
  for (size_t at = line.find_first_not_of(" \t"); at != std::string::npos;
       at = line.find_first_not_of(" \t", at + 1)) {
    const bool bracketed = line[at] == '[';
    if (bracketed) ++at;
    const size_t end = std::min(line.find_first_of(bracketed ? "]" : " \t", at), line.size());
    words.emplace_back(line.substr(at, end - at));
    at = end;
  }
  return words;
}

std::string lower_case(std::string word) {
  for (char& c : word) c = static_cast<char>(std::tolower(static_cast<unsigned char>(c)));
  return word;
}

std::string find_pam_file(const std::string& name) {
  if (name.starts_with('/')) return name;
  for (const char* folder : kPamFolders) {
    if (access((folder + name).c_str(), F_OK) == 0) return folder + name;
  }
  return "";
}

// `context` comes from the including line: the only type to keep, if any, and whether this is a
// substack.
void read_pam_file(const std::string& name, const PamLine& context,
                   std::vector<std::string> include_chain, PamStack& stack) {
  if (include_chain.size() > kDeepestPamInclude || std::ranges::count(include_chain, name) != 0)
    return;
  include_chain.push_back(name);
  const auto lines = read_settings_lines(find_pam_file(name));
  if (!lines) return;
  for (const SettingsLine& text : *lines) {
    auto words = pam_words(text.text);
    const bool whole_file = words.size() == 2 && words[0] == "@include";
    if (!whole_file && words.size() < 3) continue;
    PamLine line = context;
    if (!whole_file) {
      line.type = lower_case(words[0].substr(words[0].starts_with('-') ? 1 : 0));
      line.control = lower_case(words[1]);
      if (!context.type.empty() && line.type != context.type) continue;
    }
    if (whole_file || line.control == "include" || line.control == "substack") {
      const std::string& included = words[whole_file ? 1 : 2];
      line.included_as = included;
      line.in_substack |= line.control == "substack";
      read_pam_file(included, line, include_chain, stack);
      continue;
    }
    line.module = std::filesystem::path(words[2]).filename();
    line.arguments.assign(words.begin() + 3, words.end());
    line.where = text.where;
    stack.push_back(std::move(line));
  }
}

// The value=action pairs that a control stands for.
std::map<std::string, std::string> actions_of(const std::string& control) {
  if (control == "required") return {{"success", "ok"}, {"default", "bad"}};
  if (control == "requisite") return {{"success", "ok"}, {"default", "die"}};
  if (control == "sufficient") return {{"success", "done"}, {"default", "ignore"}};
  if (control == "optional") return {{"success", "ok"}, {"default", "ignore"}};
  std::map<std::string, std::string> actions;
  for (const std::string& pair : pam_words(control)) {
    const size_t equals = pair.find('=');
    if (equals != std::string::npos) actions[pair.substr(0, equals)] = pair.substr(equals + 1);
  }
  actions.try_emplace("default", "bad");
  return actions;
}

}  // namespace

size_t PamLine::longest_skip() const {
  if (in_substack) return 0;  // neither a jump nor `done` leaves a substack
  size_t longest = 0;
  for (const auto& [value, action] : actions_of(control)) {
    size_t skip = action == "done" ? SIZE_MAX : 0;
    std::from_chars(action.data(), action.data() + action.size(), skip);
    longest = std::max(longest, skip);
  }
  return longest;
}

bool PamLine::enforces_denial() const {
  const auto actions = actions_of(control);
  const std::string& denied =
      actions.at(actions.contains("perm_denied") ? "perm_denied" : "default");
  return denied == "die" || denied == "bad";
}

PamStack read_pam_service(const std::string& name) {
  PamStack stack;
  read_pam_file(name, {}, {}, stack);
  return stack;
}

std::map<std::string, PamStack> read_pam_services() {
  std::map<std::string, PamStack> services;
  for (const char* folder : kPamFolders) {
    for (const auto& path : files_in(folder)) {
      const std::string name = path.filename();
      // Backups, such as sudo~, sudo.dpkg-old and common-session.pam-old, are not services.
      if (name.ends_with('~') || name.find('.') != std::string::npos || services.contains(name))
        continue;
      services[name] = read_pam_service(name);
    }
  }
  return services;
}

}  // namespace rbac::ctl
