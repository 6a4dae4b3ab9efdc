#pragma once

// The NSS source "files". libc reads a whole file for each lookup, which neither a login nor a
// round of a thousand users can afford. So each file is indexed, and read again only when it has
// changed.

#include <array>
#include <memory>
#include <mutex>

#include "common/io/nss/entries.h"

namespace rbac {

// Lines of fields between colons, found by name or by number. Passwords are left out.
class ColonFile {
 public:
  using Line = std::string_view;
  enum Key : uint8_t { kName = 0, kNumber = 2 };  // the field

  explicit ColonFile(const char* path);
  // As the file is now. Threads share it.
  static std::shared_ptr<ColonFile> current(const char* path);

  Result<const std::vector<Line>*> lines() const;
  Result<std::vector<Line>> find(Key key, std::string_view value);  // in the file's order

 private:
  // A hash table of chains through `lines_`. Positions count from 1, and 0 ends a chain.
  struct Index {
    int lookups = 0;
    std::vector<uint32_t> first;
    std::vector<uint32_t> next;
  };

  void build(Key key, Index& index) const;

  Result<std::string> text_;
  std::vector<Line> lines_;
  std::mutex indexing_;
  std::array<Index, 2> indexes_;
};

// Each file stays as it was at its first use.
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
  class File {
   public:
    explicit File(const char* path) : path_(path) {}
    ColonFile* operator->();

   private:
    const char* path_;
    std::once_flag is_read_;
    std::shared_ptr<ColonFile> contents_;
  };

  File passwd_{"/etc/passwd"};
  File shadow_{"/etc/shadow"};
  File group_{"/etc/group"};
};

}  // namespace rbac
