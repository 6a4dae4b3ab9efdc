#include "common/io/nss/local_files.h"

#include <unistd.h>

#include <algorithm>
#include <bit>
#include <cerrno>
#include <charconv>

#include "common/data/base/text.h"
#include "common/io/nss/file_stamp.h"
#include "common/io/os/fd.h"

namespace rbac {
namespace {

constexpr size_t kLargestAccountFile = size_t{1} << 30;
constexpr int kScansBeforeIndex = 4;  // one user's request needs no more

std::string_view from_field_on(std::string_view line, int number) {
  for (; number > 0; --number) {
    const size_t colon = line.find(':');
    if (colon == line.npos) return {};
    line.remove_prefix(colon + 1);
  }
  return line;
}

std::string_view colon_field(std::string_view line, int number) {
  line = from_field_on(line, number);
  return line.substr(0, line.find(':'));
}

// A number is found without its leading zeros.
std::string_view key_of(std::string_view line, ColonFile::Key key) {
  std::string_view value = colon_field(line, key);
  while (key == ColonFile::kNumber && value.size() > 1 && value[0] == '0') value.remove_prefix(1);
  return value;
}

template <typename Number>
std::optional<Number> number_field(std::string_view line, int number) {
  const std::string_view text = colon_field(line, number);
  Number value{};
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  if (error != std::errc() || end != text.data() + text.size()) return std::nullopt;
  return value;
}

}  // namespace

std::shared_ptr<ColonFile> ColonFile::current(const char* path) {
  struct Known {
    std::mutex mutex;
    std::map<std::string, std::pair<FileStamp, std::shared_ptr<ColonFile>>> by_path;
  };
  static auto* const known = new Known;  // a thread that hangs in NSS may outlive main()
  const auto stamp = stamp_of(path);
  if (stamp) {
    const std::lock_guard lock(known->mutex);
    const auto found = known->by_path.find(path);
    if (found != known->by_path.end() && found->second.first == *stamp) return found->second.second;
  }
  auto file = std::make_shared<ColonFile>(path);
  if (stamp && file->text_ && stamp == stamp_of(path)) {
    const std::lock_guard lock(known->mutex);
    known->by_path[path] = {*stamp, file};
  }
  return file;
}

ColonFile* LocalFiles::File::operator->() {
  std::call_once(is_read_, [this] { contents_ = ColonFile::current(path_); });
  return contents_.get();
}

ColonFile::ColonFile(const char* path) : text_(read_file(path, kLargestAccountFile)) {
  // An editor that writes in place leaves the file empty for a moment.
  if (text_ && text_->empty()) text_ = Error{std::string(path) + " is empty"};
  if (!text_) return;
  for (std::string_view rest = *text_; !rest.empty();) {
    Line line = rest.substr(0, rest.find('\n'));
    rest.remove_prefix(std::min(line.size() + 1, rest.size()));
    while (!line.empty() && (line[0] == ' ' || line[0] == '\t')) line.remove_prefix(1);
    if (const Line password = colon_field(line, 1); !password.empty())
      std::fill_n(text_->begin() + (password.data() - text_->data()), password.size(), 'x');
    // Lines with + and - are for the source "compat".
    if (!line.empty() && line[0] != '#' && line[0] != '+' && line[0] != '-') lines_.push_back(line);
  }
}

Result<const std::vector<ColonFile::Line>*> ColonFile::lines() const {
  if (!text_) return text_.error();
  return &lines_;
}

void ColonFile::build(Key key, Index& index) const {
  index.first.resize(std::bit_ceil(lines_.size() + 1));
  index.next.resize(lines_.size() + 1);
  for (auto at = static_cast<uint32_t>(lines_.size()); at > 0; --at) {
    const size_t hash = std::hash<Line>()(key_of(lines_[at - 1], key));
    index.next[at] = std::exchange(index.first[hash & (index.first.size() - 1)], at);
  }
}

Result<std::vector<ColonFile::Line>> ColonFile::find(Key key, std::string_view value) {
  if (const auto all = lines(); !all) return all.error();
  std::vector<Line> found;
  const auto consider = [&](Line line) {
    if (key_of(line, key) == value) found.push_back(line);
  };
  const std::lock_guard lock(indexing_);
  Index& index = indexes_[key == kName ? 0 : 1];
  if (index.first.empty() && ++index.lookups > kScansBeforeIndex) build(key, index);
  if (index.first.empty()) {
    std::ranges::for_each(lines_, consider);
  } else {
    const size_t bucket = std::hash<Line>()(value) & (index.first.size() - 1);
    for (uint32_t at = index.first[bucket]; at != 0; at = index.next[at]) consider(lines_[at - 1]);
  }
  return found;
}

Result<std::optional<Account>> LocalFiles::find_account(const AccountKey& key) {
  const auto* name = std::get_if<std::string>(&key);
  const auto lines = name != nullptr
                         ? passwd_->find(ColonFile::kName, *name)
                         : passwd_->find(ColonFile::kNumber, std::to_string(std::get<uid_t>(key)));
  if (!lines) return lines.error();
  for (const ColonFile::Line line : *lines) {
    const auto uid = number_field<uid_t>(line, 2);
    const auto gid = number_field<gid_t>(line, 3);
    if (!uid || !gid) continue;
    return std::optional(
        Account{std::string(colon_field(line, 0)), *uid, *gid, std::string(colon_field(line, 6))});
  }
  return std::optional<Account>();
}

Result<Ageing> LocalFiles::find_ageing(const std::string& user) {
  const auto lines = shadow_->find(ColonFile::kName, user);
  if (!lines && (access("/etc/shadow", F_OK) == 0 || errno != ENOENT)) return lines.error();
  if (!lines || lines->empty()) return Ageing{};
  const auto days = [&](int field) {
    return number_field<long>(lines->front(), field).value_or(-1);
  };
  return Ageing{days(2), days(4), days(6), days(7)};
}

std::vector<std::string> LocalFiles::names_of(uid_t uid) {
  std::vector<std::string> names;
  if (const auto lines = passwd_->find(ColonFile::kNumber, std::to_string(uid))) {
    for (const ColonFile::Line line : *lines) names.emplace_back(colon_field(line, 0));
  }
  return names;
}

std::map<std::string, std::string> LocalFiles::aliases() {
  const auto lines = passwd_->lines();
  if (!lines) return {};
  std::vector<std::pair<uid_t, size_t>> by_uid;
  for (size_t at = 0; at < (*lines)->size(); ++at) {
    if (const auto uid = number_field<uid_t>((**lines)[at], 2)) by_uid.emplace_back(*uid, at);
  }
  if (!std::ranges::is_sorted(by_uid)) std::ranges::sort(by_uid);
  const auto name = [&](size_t at) { return colon_field((**lines)[by_uid[at].second], 0); };
  std::map<std::string, std::string> aliases;
  for (size_t first = 0, at = 1; at < by_uid.size(); ++at) {
    if (by_uid[at].first != by_uid[first].first) first = at;
    if (first != at && name(at) != name(first)) aliases.emplace(name(at), name(first));
  }
  return aliases;
}

Result<> LocalFiles::list_accounts(const AccountVisitor& visit) {
  const auto lines = passwd_->lines();
  if (!lines) return lines.error();
  for (const ColonFile::Line line : **lines) {
    if (const auto gid = number_field<gid_t>(line, 3)) visit(colon_field(line, 0), *gid);
  }
  return {};
}

Result<std::optional<GroupEntry>> LocalFiles::find_group(const std::string& name) {
  const auto lines = group_->find(ColonFile::kName, name);
  if (!lines) return lines.error();
  for (const ColonFile::Line line : *lines) {
    if (const auto gid = number_field<gid_t>(line, 2)) return std::optional(GroupEntry{name, *gid});
  }
  return std::optional<GroupEntry>();
}

void LocalFiles::append_members(gid_t gid, std::vector<std::string>& members) {
  const auto lines = group_->find(ColonFile::kNumber, std::to_string(gid));
  if (!lines) return;  // find_group has reported it
  for (const ColonFile::Line line : *lines) {
    // To libc, a further colon is part of a name.
    for (std::string& member : split(from_field_on(line, 3), ',')) {
      member.erase(0, member.find_first_not_of(" \t"));
      if (!member.empty()) members.push_back(std::move(member));
    }
  }
}

}  // namespace rbac
