#include "daemon/audit/command_text.h"

#include <getopt.h>

#include <algorithm>
#include <array>
#include <map>
#include <span>

#include "common/data/base/text.h"
#include "daemon/audit/shorten.h"
#include "daemon/base/limits.h"

namespace rbac::daemon {
namespace {

using Words = std::span<char* const>;

constexpr size_t kKernelArgumentBytes = size_t{6} << 20;  // execve takes no more
constexpr size_t kOptionValueBytes = 48;

// As in sudo 1.9. Only options that take a value can move the start of the command.
constexpr const char* kSudoShortOptions = "+Aa:BbC:c:D:Eeg:Hh::iKklNnPp:R:r:SsT:t:U:u:Vv";
constexpr std::array<option, 32> kSudoLongOptions{{
    {"askpass", no_argument, nullptr, 'A'},
    {"auth-type", required_argument, nullptr, 'a'},
    {"background", no_argument, nullptr, 'b'},
    {"bell", no_argument, nullptr, 'B'},
    {"chdir", required_argument, nullptr, 'D'},
    {"chroot", required_argument, nullptr, 'R'},
    {"close-from", required_argument, nullptr, 'C'},
    {"command-timeout", required_argument, nullptr, 'T'},
    {"edit", no_argument, nullptr, 'e'},
    {"group", required_argument, nullptr, 'g'},
    {"help", no_argument, nullptr, 'h'},
    {"host", required_argument, nullptr, 'h'},
    {"list", no_argument, nullptr, 'l'},
    {"login", no_argument, nullptr, 'i'},
    {"login-class", required_argument, nullptr, 'c'},
    {"no-update", no_argument, nullptr, 'N'},
    {"non-interactive", no_argument, nullptr, 'n'},
    {"other-user", required_argument, nullptr, 'U'},
    {"preserve-env", optional_argument, nullptr, 'E'},
    {"preserve-groups", no_argument, nullptr, 'P'},
    {"prompt", required_argument, nullptr, 'p'},
    {"remove-timestamp", no_argument, nullptr, 'K'},
    {"reset-timestamp", no_argument, nullptr, 'k'},
    {"role", required_argument, nullptr, 'r'},
    {"set-home", no_argument, nullptr, 'H'},
    {"shell", no_argument, nullptr, 's'},
    {"stdin", no_argument, nullptr, 'S'},
    {"type", required_argument, nullptr, 't'},
    {"user", required_argument, nullptr, 'u'},
    {"validate", no_argument, nullptr, 'v'},
    {"version", no_argument, nullptr, 'V'},
    {},
}};

struct SudoOptions {
  size_t command_at = 0;
  std::string each_once;  // with short values, and without variables
  bool is_edit = false;
};

bool sets_a_variable(std::string_view word) {
  return !word.starts_with('/') && !word.starts_with('=') && word.find('=') != std::string::npos;
}

std::string short_word(std::string_view word, size_t most) {
  return shell_word(cut_middle(printable(cut_middle(word, most)), most));
}

// With the C library's own parser, as in sudo, so that abbreviations are read alike.
SudoOptions parse_sudo_options(Words words) {
  const int count = static_cast<int>(words.size());
  std::map<char, const char*> values;
  optind = 0;
  opterr = 0;
  while (true) {
    const int letter =
        getopt_long(count, words.data(), kSudoShortOptions, kSudoLongOptions.data(), nullptr);
    if (letter != -1 && letter != '?') values[static_cast<char>(letter)] = optarg;
    if (optind >= count) break;
    const std::string_view last = words[optind - 1];
    const std::string_view next = words[optind];
    if (letter == 'h' && last == "-h" && !next.starts_with('-') && !sets_a_variable(next))
      values['h'] = words[optind++];
    if (letter != -1) continue;
    if (last == "--" || !sets_a_variable(next)) break;
    ++optind;
  }
  SudoOptions options{.command_at = static_cast<size_t>(std::min(optind, count)),
                      .is_edit = values.contains('e')};
  for (const auto& [letter, value] : values) {
    options.each_once += {' ', '-', letter};
    if (value != nullptr && letter != 'E')
      options.each_once += " " + short_word(value, kOptionValueBytes);
  }
  return options;
}

// Each word after a space. It stops once it has more than `room`.
std::string quote_words(Words words, size_t room, bool shorten) {
  std::string text;
  for (size_t i = 0; i < words.size() && text.size() <= room; ++i) {
    const std::string_view word = words[i];
    const bool hides_others = i == 0 || i + 1 < words.size();
    text += " " + (shorten && hides_others ? short_word(word, limits::kLoggedWordBytes)
                                           : shell_word(word.substr(0, room + 1)));
  }
  return text;
}

std::string fit_words(Words words, const SudoOptions& sudo, size_t room) {
  if (std::string whole = quote_words(words.subspan(1), room, false); whole.size() <= room)
    return whole;
  std::string options = quote_words(words.subspan(1, sudo.command_at - 1), room / 4, false);
  if (options.size() > room / 4) options = sudo.each_once + " ...";
  const Words command = words.subspan(sudo.command_at);
  std::string text = quote_words(command, room, false);
  if (text.size() > room) text = quote_words(command, room, true);
  return options + cut_end(text, room);
}

std::string_view file_name(std::string_view path) {
  return path.substr(path.rfind('/') + 1);
}

}  // namespace

CommandText read_command(const Process& process, bool privileged) {
  const std::string path = process.executable();
  std::string_view name = file_name(path);
  CommandText command{.program = cut_middle(printable(path), limits::kLoggedWordBytes),
                      .is_sudo = privileged && name.starts_with("sudo")};
  std::string block =
      process.arguments(privileged ? kKernelArgumentBytes : 2 * limits::kBriefCommandBytes);
  command.bytes_read = block.size();
  if (block.empty()) return command;
  // sudo splits --preserve-env in place, and the option may be abbreviated.
  if (command.is_sudo && block.find("--p") != std::string::npos)
    process.rejoin_arguments(block, ',');

  std::vector<char*> words;
  for (size_t at = 0; at < block.size(); at += std::string_view(&block[at]).size() + 1)
    words.push_back(&block[at]);
  const std::string_view called = file_name(words.front());
  if (name.empty()) name = called;
  // The one name that changes what sudo does.
  if (command.is_sudo && (called == "sudoedit" || called == "lt-sudoedit")) name = "sudoedit";

  const SudoOptions sudo = command.is_sudo ? parse_sudo_options(words) : SudoOptions{1, ""};
  command.is_edit = command.is_sudo && (sudo.is_edit || called.ends_with("edit"));
  const std::string start = short_word(name, limits::kLoggedWordBytes);
  command.brief = start + fit_words(words, sudo, limits::kBriefCommandBytes);
  command.full =
      privileged ? start + fit_words(words, sudo, limits::kFullCommandBytes) : command.brief;
  return command;
}

}  // namespace rbac::daemon
