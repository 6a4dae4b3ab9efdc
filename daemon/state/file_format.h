#pragma once

// The state file's framing: a header, then one checksummed line for each event.
//
//   rbacd-state VERSION BOOT-ID LENGTH
//   CHECKSUM {"key": value, "removed key": null}
//
// LENGTH is how much of the file was whole when the last reply went out, so that a file cut at a
// line's end is seen to be cut. Each checksum covers the one before, so no line can go missing.

#include <map>
#include <string>

#include "common/io/protocol/message.h"

namespace rbac::daemon {

inline constexpr int kStateVersion = 1;

struct Record {
  size_t line = 0;  // higher is newer
  Json value;
};

struct StateFile {
  std::map<std::string, Record> records;
  std::string damage;  // if not empty, some changes to the records have been lost
  bool from_another_boot = false;
};

// Empty, and not damaged, if the text is from another boot.
StateFile parse_state_file(std::string_view text, std::string_view boot_id);

// Always of one length for one boot.
std::string state_file_header(std::string_view boot_id, size_t length);

// `checksum` is the previous line's, 0 at first, and becomes this line's.
std::string state_file_line(const Json& changes, uint64_t& checksum);

}  // namespace rbac::daemon
