#include "daemon/notices/terminals.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <filesystem>

#include "common/data/base/text.h"
#include "common/io/os/fd.h"

namespace rbac::daemon {
namespace {

void write_to(const std::string& path, const std::map<uid_t, PendingNotice>& notices,
              std::set<uid_t>& reached) {
  struct stat status {};
  if (lstat(path.c_str(), &status) != 0 || !S_ISCHR(status.st_mode)) return;
  const auto notice = notices.find(status.st_uid);
  if (notice == notices.end()) return;
  const Fd terminal(open(path.c_str(), O_WRONLY | O_NOCTTY | O_NONBLOCK | O_NOFOLLOW | O_CLOEXEC));
  // Checked again, for the number of a pseudo-terminal passes quickly to another user.
  if (!terminal || fstat(terminal.get(), &status) != 0 || status.st_uid != notice->first ||
      isatty(terminal.get()) == 0) {
    return;
  }
  std::string text = "\r\n";
  for (const auto& line : split(notice->second.text, '\n'))
    text += "rbacd: " + printable(line) + "\r\n";
  (void)write_all(terminal.get(), text);
  reached.insert(notice->first);
}

}  // namespace

std::set<uid_t> write_to_terminals(const std::map<uid_t, PendingNotice>& notices) {
  std::set<uid_t> reached;
  std::error_code error;
  for (std::filesystem::directory_iterator entry("/dev/pts", error), end; !error && entry != end;
       entry.increment(error)) {
    if (entry->path().filename() != "ptmx") write_to(entry->path(), notices, reached);
  }
  std::set<std::string> consoles;
  for (const auto& [user, notice] : notices)
    consoles.insert(notice.consoles.begin(), notice.consoles.end());
  for (const std::string& console : consoles) write_to("/dev/" + console, notices, reached);
  return reached;
}

}  // namespace rbac::daemon
