#include "common/data/policy/command_pattern.h"

#include <algorithm>

#include "common/data/base/text.h"

namespace rbac {
namespace {

bool matches_part(std::string_view pattern, std::string_view text) {
  const bool is_special = text.starts_with('-') || text.starts_with('.');
  if (is_special && !pattern.starts_with(text.front())) return false;
  if (text == "..") return pattern == text;
  size_t at = 0;
  size_t star = pattern.npos;
  size_t after_star = 0;
  for (size_t i = 0; i < text.size();) {
    if (at < pattern.size() && pattern[at] == '*') {
      star = at++;
      after_star = i;
    } else if (at < pattern.size() && (pattern[at] == '?' || pattern[at] == text[i])) {
      ++at;
      ++i;
    } else if (star != pattern.npos) {
      at = star + 1;
      i = ++after_star;
    } else {
      return false;
    }
  }
  return pattern.find_first_not_of('*', at) == pattern.npos;
}

// No word of a pattern has a space, and a wildcard must not bring one for a shell to split at.
bool matches_argument(const std::string& pattern, const std::string& argument) {
  return argument.find(' ') == std::string::npos && printable(argument) == argument &&
         std::ranges::equal(split(pattern, '/'), split(argument, '/'), matches_part);
}

}  // namespace

Result<CommandPattern> CommandPattern::compile(const std::string& source) {
  CommandPattern pattern;
  pattern.source_ = source;
  pattern.words_ = split(source, ' ');
  std::erase(pattern.words_, "");
  if (pattern.words_.empty() || !pattern.words_.front().starts_with('/'))
    return Error{"it must begin with the command's full path, such as /usr/bin/journalctl"};
  pattern.path_ = pattern.words_.front();
  pattern.words_.erase(pattern.words_.begin());
  if (pattern.path_.find_first_of("*?") != std::string::npos)
    return Error{"the command's path can have no wildcard"};
  if (printable(source) != source || source.find_first_of("'\"[]\\") != std::string::npos)
    return Error{"it can have no quotes, brackets, backslashes or control characters"};
  pattern.takes_any_more_ = !pattern.words_.empty() && pattern.words_.back() == "*";
  if (pattern.takes_any_more_) pattern.words_.pop_back();
  return pattern;
}

bool CommandPattern::matches(const std::string& path,
                             std::span<const std::string> arguments) const {
  if (takes_any_more_ && arguments.size() > words_.size())
    arguments = arguments.first(words_.size());
  return path == path_ && std::ranges::equal(words_, arguments, matches_argument);
}

}  // namespace rbac
