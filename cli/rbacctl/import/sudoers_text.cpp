#include "cli/rbacctl/import/sudoers_text.h"

#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <array>

#include "common/data/base/text.h"
#include "common/io/os/fd.h"

namespace rbac::ctl::sudoers {
namespace {

namespace fs = std::filesystem;

constexpr size_t kLargestSudoers = size_t{16} << 20;
constexpr int kDeepestInclude = 128;  // as in sudo
constexpr std::string_view kBlanks = " \t\r";

// Reads words the way that sudo's lexer does.
class Scanner {
 public:
  explicit Scanner(std::string_view text) : text_(text) {}

  size_t position() const { return at_; }
  char peek(size_t ahead = 0) const {
    return at_ + ahead < text_.size() ? text_[at_ + ahead] : '\n';
  }
  bool at_one_of(std::string_view marks) const { return marks.find(peek()) != marks.npos; }

  // "#1000" is an id.
  bool at_comment() const {
    const char next = peek(peek(1) == '-' ? 2 : 1);
    return peek() == '#' && (next < '0' || next > '9');
  }

  bool take(std::string_view wanted) {
    if (!text_.substr(at_).starts_with(wanted)) return false;
    at_ += wanted.size();
    return true;
  }

  void skip(std::string_view also = "") {
    while (take_continuation() || take_one_of(kBlanks) || take_one_of(also)) {
    }
  }

  // Without its quotes and escapes.
  std::string word(std::string_view enders) {
    std::string word;
    const bool quoted = take("\"");
    while (peek() != '\n' && !(quoted && take("\""))) {
      if (quoted && take_continuation()) continue;
      if (!quoted && (at_one_of(kBlanks) || at_one_of(enders) || continuation() != 0)) break;
      take("\\");
      word += text_[at_++];
    }
    return word;
  }

  // Quotes mean nothing in a command's arguments.
  void skip_to_end(bool honour_quotes) {
    while (peek() != '\n' && !at_comment()) {
      if (take_continuation()) continue;
      if (honour_quotes && peek() == '"') {
        word("");
      } else {
        at_ += peek() == '\\' ? 2 : 1;
      }
    }
    while (peek() != '\n') ++at_;
  }

 private:
  // The length of a backslash that ends its line, with that end.
  size_t continuation() const {
    if (peek() != '\\') return 0;
    const size_t end = text_.find_first_not_of(kBlanks, at_ + 1);
    if (end == text_.npos) return text_.size() - at_;
    return text_[end] == '\n' ? end + 1 - at_ : 0;
  }

  bool take_continuation() {
    const size_t length = continuation();
    at_ += length;
    return length != 0;
  }

  bool take_one_of(std::string_view marks) {
    if (!at_one_of(marks)) return false;
    ++at_;
    return true;
  }

  std::string_view text_;
  size_t at_ = 0;
};

size_t skip_users(Scanner& scanner) {
  while (true) {
    scanner.skip("!");
    scanner.take("%:");
    scanner.word(",=:()!");
    const size_t end = scanner.position();
    scanner.skip();
    if (!scanner.take(",")) return end;
  }
}

bool is_alias_keyword(std::string_view word) {
  constexpr std::array<std::string_view, 5> kKeywords{"User_Alias", "Runas_Alias", "Host_Alias",
                                                      "Cmnd_Alias", "Cmd_Alias"};
  return std::ranges::find(kKeywords, word) != kKeywords.end();
}

bool sudo_trusts(const fs::path& path) {
  struct stat status {};
  return stat(path.c_str(), &status) == 0 && status.st_uid == 0 &&
         (status.st_mode & S_IWOTH) == 0 && ((status.st_mode & S_IWGRP) == 0 || status.st_gid == 0);
}

std::string with_host_name(std::string path) {
  std::array<char, 256> buffer{};
  gethostname(buffer.data(), buffer.size() - 1);
  const std::string host = split(buffer.data(), '.').front();
  for (size_t at = 0; (at = path.find("%h", at)) != path.npos; at += host.size()) {
    path.replace(at, 2, host);
  }
  return path;
}

class Reader {
 public:
  explicit Reader(const fs::path& top) : checks_owners_(sudo_trusts(top)) {}

  Result<> read(const fs::path& file, int depth) {
    if (depth > kDeepestInclude) return Error{file.string() + ": too many levels of includes"};
    if (auto trusted = check_owner(file); !trusted) return trusted;
    const auto content = read_file(file, kLargestSudoers);
    if (!content) return content.error();
    size_t line = 1;
    for (std::string_view rest = *content; !rest.empty();) {
      const auto length = read_statement(rest, file, line, depth);
      if (!length) return length.error();
      line += 1 + std::ranges::count(rest.substr(0, *length), '\n');
      rest.remove_prefix(std::min(rest.size(), *length + 1));
    }
    return {};
  }

  std::vector<Statement> statements;

 private:
  // sudo ignores files that others can write, but cvtsudoers reads them. The import must not put
  // their rules into effect.
  Result<> check_owner(const fs::path& path) const {
    if (!checks_owners_ || sudo_trusts(path) || access(path.c_str(), F_OK) != 0) return {};
    return Error{"sudo ignores " + path.string() +
                 ", as someone other than root can write it; fix its owner and mode, or remove it"};
  }

  Result<size_t> read_statement(std::string_view rest, const fs::path& file, size_t line,
                                int depth) {
    Scanner scanner(rest);
    scanner.skip();
    Scanner ahead = scanner;
    const std::string first = ahead.word(":@>!");
    Statement statement{.where = file.string() + ":" + std::to_string(line)};

    ahead = scanner;
    const bool directive = ahead.take("@include") || (!ahead.position() && ahead.take("#include"));
    const bool whole_folder = directive && ahead.take("dir");
    const bool includes = directive && ahead.at_one_of(" \t");
    const bool settings = first == "Defaults";
    if (!includes && !settings && !is_alias_keyword(first) && !scanner.at_comment()) {
      if (scanner.peek() != '\n') statement.users_end = skip_users(scanner);
    }
    scanner.skip_to_end(settings);
    statement.text = (includes ? "# " : "") + std::string(rest.substr(0, scanner.position()));
    statements.push_back(std::move(statement));
    if (!includes) return scanner.position();

    ahead.skip();
    const fs::path target = file.parent_path() / with_host_name(ahead.word(""));
    const auto done = whole_folder ? read_folder(target, depth + 1) : read(target, depth + 1);
    if (!done) return done.error();
    return scanner.position();
  }

  Result<> read_folder(const fs::path& folder, int depth) {
    std::error_code error;
    fs::directory_iterator entry(folder, error);
    if (error == std::errc::no_such_file_or_directory) return {};
    std::vector<fs::path> files;
    for (; !error && entry != fs::directory_iterator(); entry.increment(error)) {
      const std::string name = entry->path().filename();
      std::error_code dangling;
      if (name.ends_with('~') || name.find('.') != name.npos) continue;
      if (entry->is_regular_file(dangling)) files.push_back(entry->path());
    }
    if (error) return os_error(folder.string(), error.value());
    if (auto trusted = check_owner(folder); !trusted) return trusted;
    std::ranges::sort(files);
    for (const fs::path& file : files) {
      if (auto done = read(file, depth); !done) return done;
    }
    return {};
  }

  bool checks_owners_;  // false for a user's copy, whose owners are not the originals'
};

}  // namespace

Result<std::vector<Statement>> read_statements(const fs::path& file) {
  Reader reader(file);
  if (const auto done = reader.read(file, 0); !done) return done.error();
  return std::move(reader.statements);
}

}  // namespace rbac::ctl::sudoers
