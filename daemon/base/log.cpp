#include "daemon/base/log.h"

#define SD_JOURNAL_SUPPRESS_LOCATION
#include <sys/stat.h>
#include <sys/uio.h>
#include <syslog.h>
#include <systemd/sd-journal.h>
#include <unistd.h>

#include <cstdlib>

#include "common/data/base/text.h"
#include "common/io/os/fd.h"
#include "common/io/protocol/message.h"
#include "daemon/base/clock.h"

namespace rbac::daemon {
namespace {

bool standard_error_is_the_journal() {
  const char* stream = std::getenv("JOURNAL_STREAM");
  struct stat status {};
  return stream != nullptr && fstat(STDERR_FILENO, &status) == 0 &&
         std::to_string(status.st_dev) + ":" + std::to_string(status.st_ino) == stream;
}

// A list becomes one field for each item, in the singular, so that journalctl can match any item.
void add_journal_field(std::vector<std::string>& fields, std::string name, const Json& value) {
  if (value.is_array() && name.ends_with('s')) name.pop_back();
  for (char& c : name) c = c >= 'a' && c <= 'z' ? static_cast<char>(c - 'a' + 'A') : c;
  if (name != "MESSAGE" && name != "PRIORITY") name.insert(0, "RBACD_");
  for (const Json& item : value) {  // a scalar iterates as itself
    fields.push_back(name + "=" +
                     printable(item.is_string() ? item.get<std::string>() : to_text(item)));
  }
}

bool write_to_journal(const Json& entry) {
  // sd_journal_sendv reports success when there is no journal.
  if (access("/run/systemd/journal/socket", F_OK) != 0) return false;
  std::vector<std::string> fields{"SYSLOG_IDENTIFIER=rbacd",
                                  "SYSLOG_FACILITY=" + std::to_string(LOG_FAC(LOG_AUTHPRIV))};
  for (const auto& field : entry.items()) {
    if (field.key() != "time") add_journal_field(fields, field.key(), field.value());
  }
  std::vector<iovec> vectors;
  vectors.reserve(fields.size());
  for (std::string& field : fields) vectors.push_back({field.data(), field.size()});
  return sd_journal_sendv(vectors.data(), static_cast<int>(vectors.size())) >= 0;
}

}  // namespace

std::string log_entry(Priority priority, const std::string& event, const std::string& message,
                      Json& fields) {
  static const bool would_repeat = standard_error_is_the_journal();
  fields["time"] = timestamp();
  fields["priority"] = static_cast<int>(priority);
  fields["event"] = event;
  fields["message"] = printable(join(split(message, '\n'), "; "));
  std::string line = to_text(fields);
  if (!write_to_journal(fields) || !would_repeat) (void)write_all(STDERR_FILENO, line + '\n');
  return line;
}

void log(Priority priority, const std::string& event, const std::string& message) {
  Json fields = Json::object();
  log_entry(priority, event, message, fields);
}

}  // namespace rbac::daemon
