#pragma once

// Reads the roster from etcd's keys, and works out the transaction that stores the next one. See
// docs/internals/fleet-protocol.md.

#include <memory>

#include "common/logic/fleet/keys.h"
#include "common/logic/fleet/roster.h"

namespace rbac::fleet {

enum class Layout : uint8_t {
  kOneKey,  // which older hosts need
  kKeyPerRequest,
};

// One membership of one host.
struct Writer {
  std::string host;
  Revision joined = 0;
  LeaseId lease = 0;

  bool owns(const Name& name) const { return name.host == host && name.joined == joined; }
};

// What every write of one host compares. Once any of it has changed, none that was sent before can
// succeed.
struct WriteBasis {
  Revision joined = 0;
  Revision roster = 0;
  Revision own_guard = 0;
  bool operator==(const WriteBasis&) const = default;
};

WriteBasis write_basis(const KeyListing& listing, const Writer& writer);

class StoredRoster {
 public:
  explicit StoredRoster(std::shared_ptr<const Policy> policy);

  // Parses what has changed since the last call, and returns whether anything has.
  bool read(const KeyListing& listing);

  Layout layout() const { return layout_; }
  Result<Roster> roster() const;

  // `listing` is the one last read, and its roster must be readable. The transaction fails if
  // anything that the change depends on is newer than that.
  Transaction write(const KeyListing& listing, const Roster& next, Layout layout,
                    const Writer& writer) const;

 private:
  struct Parsed {
    Revision modified = 0;
    Result<Record> record;
  };

  bool read_records(const KeyListing& listing);
  std::map<std::string, Record> records_of(const Roster& roster) const;
  void add_teams(const Roster& roster, std::vector<Record>& records) const;
  void add_guards(Transaction& transaction, const std::map<std::string, Record>& next) const;

  std::shared_ptr<const Policy> policy_;
  std::map<std::string, std::string> guard_of_role_;
  std::optional<Revision> read_at_;  // of the key `roster`
  Layout layout_ = Layout::kOneKey;
  Result<Roster> in_roster_key_;  // of a marker, only `settled`
  std::map<std::string, Parsed> records_;
};

}  // namespace rbac::fleet
