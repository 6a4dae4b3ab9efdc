#include "daemon/calls/sudo_command.h"

#include <fmt/format.h>

#include <algorithm>

#include "common/data/base/base64.h"

namespace rbac::daemon {
namespace {

std::string decoded(const Call& call, const char* name) {
  const auto* text =
      call.has(name) ? call.request.parameters[name].get_ptr<const std::string*>() : nullptr;
  auto bytes = text != nullptr ? from_base64(*text) : std::nullopt;
  if (!bytes) throw BadParameter{name};
  return std::move(*bytes);
}

std::vector<std::string> decoded_words(const Call& call, const char* name) {
  std::vector<std::string> words = split(decoded(call, name), '\0');
  if (words.back().empty()) words.pop_back();
  return words;
}

// Others set variables, a shell, a folder or a root, and so change what the same words do.
bool are_harmless(std::span<const std::string> options) {
  for (size_t i = 0; i < options.size(); ++i) {
    const std::string& word = options[i];
    if (word == "--") continue;
    if (!word.starts_with('-')) return false;
    const size_t other = word.find_first_not_of("ABHNSbkn", 1);
    if (other == std::string::npos) continue;
    if (std::string_view("gpu").find(word[other]) == std::string::npos) return false;
    if (other + 1 == word.size()) ++i;  // its value
  }
  return true;
}

}  // namespace

SudoCommand::SudoCommand(const Call& call)
    : path(decoded(call, "path")),
      arguments(decoded_words(call, "arguments")),
      options(decoded_words(call, "options")),
      run_as(decoded(call, "run_as")),
      folder(decoded(call, "folder")),
      is_cut(call.flag("is_cut")),
      is_edit(call.flag("is_edit")),
      may_wait(!call.flag("never_prompt")) {}

bool SudoCommand::is_excepted_by(const Terms& terms) const {
  return !is_cut && !is_edit && are_harmless(options) &&
         std::ranges::any_of(terms.approve_except, [&](const CommandPattern& pattern) {
           return pattern.matches(path, arguments);
         });
}

std::string exact_word(std::string_view word) {
  const auto is_plain = [](char c) { return c >= ' ' && c <= '~'; };
  if (std::ranges::all_of(word, is_plain)) return shell_word(word);
  std::string quoted = "$'";
  for (const char c : word) {
    if (c == '\\' || c == '\'') quoted += '\\';
    quoted += is_plain(c) ? std::string(1, c) : fmt::format("\\x{:02x}", static_cast<uint8_t>(c));
  }
  return quoted + "'";
}

std::string exact_words(std::span<const std::string> words) {
  std::vector<std::string> quoted;
  quoted.reserve(words.size());
  for (const std::string& word : words) quoted.push_back(exact_word(word));
  return join(quoted, " ");
}

}  // namespace rbac::daemon
