#include "daemon/log.h"

#include <unistd.h>

#include "common/base/text.h"
#include "common/os/fd.h"
#include "common/protocol/message.h"

namespace rbac::daemon {

void log(Priority priority, const std::string& event, const std::string& message) {
  log(priority, event, message, Json::object());
}

void log(Priority priority, const std::string& event, const std::string& message, Json fields) {
  fields["event"] = event;
  fields["priority"] = static_cast<int>(priority);
  fields["message"] = printable(join(split(message, '\n'), "; "));
  (void)write_all(STDERR_FILENO, to_text(fields) + '\n');
}

}  // namespace rbac::daemon
