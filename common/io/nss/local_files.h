#pragma once

// The NSS source "files". libc reads a whole file for each lookup, which a round of a thousand
// users cannot afford, so each file is read once and indexed.

#include <array>
#include <mutex>

#include "common/io/nss/entries.h"

namespace rbac {

// Lines of fields between colons, found by name or by number. Read at first use.
class ColonFile {
 public:
  using Line = std::string_view;
  enum Key : uint8_t { kName = 0, kNumber = 2 };  // the field

  explicit ColonFile(const char* path) : path_(path) {}

  Result<const std::vector<Line>*> lines();
  Result<std::vector<Line>> find(Key key, std::string_view value);  // in the file's order

 private:
  // A hash table of chains through `lines_`. Positions count from 1, and 0 ends a chain.
  struct Index {
    int lookups = 0;
    std::vector<uint32_t> first;
    std::vector<uint32_t> next;
  };

  void read();
  void build(Key key, Index& index) const;

  const char* path_;
  std::once_flag is_read_;
  Result<std::string> text_;
  std::vector<Line> lines_;
  std::mutex indexing_;
  std::array<Index, 2> indexes_;
};

class LocalFiles {
 public:
  Result<std::optional<Account>> find_account(const AccountKey& key);
  Result<Ageing> find_ageing(const std::string& user);
  std::vector<std::string> names_of(uid_t uid);
  std::map<std::string, std::string> aliases();
  Result<> list_accounts(const AccountVisitor& visit);

  // Leaves the members to append_members, since several lines may share a gid.
  Result<std::optional<GroupEntry>> find_group(const std::string& name);
  void append_members(gid_t gid, std::vector<std::string>& members);

 private:
  ColonFile passwd_{"/etc/passwd"};
  ColonFile shadow_{"/etc/shadow"};
  ColonFile group_{"/etc/group"};
};

}  // namespace rbac
