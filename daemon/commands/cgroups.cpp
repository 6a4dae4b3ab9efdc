#include "daemon/commands/cgroups.h"

#include <fcntl.h>
#include <linux/magic.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <systemd/sd-daemon.h>
#include <unistd.h>

#include <cerrno>
#include <filesystem>

#include "common/data/base/text.h"

namespace rbac::daemon {
namespace {

constexpr const char* kDelegatedCgroup = "/system.slice/rbacd-commands.service";
constexpr size_t kLargestCgroupFile = size_t{64} << 20;

std::string find_cgroup_mount() {
  for (const char* path : {"/sys/fs/cgroup", "/sys/fs/cgroup/unified"}) {
    struct statfs status {};
    if (statfs(path, &status) == 0 && status.f_type == CGROUP2_SUPER_MAGIC) return path;
  }
  return "";
}

// Without a final slash, so that the top one is "".
std::string cgroup_path_of(const Process& process) {
  for (const std::string& line : split(process.control_groups(), '\n')) {
    if (line.starts_with("0::")) return line == "0::/" ? "" : line.substr(3);
  }
  return "";
}

Result<> write_setting(const std::string& path, const std::string& value) {
  const Fd file(open(path.c_str(), O_WRONLY | O_CLOEXEC));
  if (!file || write(file.get(), value.data(), value.size()) < 0) return os_error(path);
  return {};
}

std::vector<std::string> child_cgroups(const std::string& folder) {
  std::vector<std::string> children;
  std::error_code error;
  for (std::filesystem::directory_iterator at(folder, error), end; !error && at != end;
       at.increment(error)) {
    if (std::error_code gone; at->is_directory(gone)) children.push_back(at->path());
  }
  return children;
}

// Parents first.
std::vector<std::string> cgroups_from(const std::string& folder) {
  std::vector<std::string> all{folder};
  for (size_t i = 0; i < all.size(); ++i) {
    for (std::string& child : child_cgroups(all[i])) all.push_back(std::move(child));
  }
  return all;
}

}  // namespace

Result<CommandCgroups> CommandCgroups::find() {
  CommandCgroups cgroups;
  cgroups.mount_ = find_cgroup_mount();
  const auto self = Process::find(getpid());
  if (cgroups.mount_.empty() || !self) return Error{"cgroup v2 is not mounted"};
  if (sd_booted() > 0) {
    cgroups.root_ = cgroups.mount_ + kDelegatedCgroup;
    if (::access(cgroups.root_.c_str(), F_OK) != 0)
      return Error{"rbacd-commands.service is not running"};
  } else {
    cgroups.root_ = cgroups.mount_ + cgroup_path_of(*self) + "/rbacd-commands";
    if (mkdir(cgroups.root_.c_str(), 0755) != 0 && errno != EEXIST) return os_error(cgroups.root_);
  }
  const std::string freezer = cgroups.root_ + "/cgroup.freeze";
  if (::access(freezer.c_str(), W_OK) != 0) return os_error(freezer);
  return cgroups;
}

Result<std::string> CommandCgroups::create(const std::string& name, const Process* first) const {
  const std::string outer = first != nullptr ? of(*first) : "";
  const std::string folder = (outer.empty() ? root_ : outer) + "/" + name;
  if (mkdir(folder.c_str(), 0755) != 0) return os_error(folder);
  return folder;
}

std::string CommandCgroups::of(const Process& process) const {
  const std::string folder = mount_ + cgroup_path_of(process);
  return folder.starts_with(root_ + "/") ? folder : "";
}

std::vector<std::string> CommandCgroups::outermost() const {
  return child_cgroups(root_);
}

namespace cgroup {

Result<> add(const std::string& folder, ProcessId process) {
  if (!Process::find(process)) return {};
  auto moved = write_setting(folder + "/cgroup.procs", std::to_string(process.pid));
  return moved || !Process::find(process) ? Result<>() : moved;
}

Result<> set_frozen(const std::string& folder, bool frozen) {
  return write_setting(folder + "/cgroup.freeze", frozen ? "1" : "0");
}

bool is_populated(const std::string& folder) {
  const auto events = read_file(folder + "/cgroup.events", kLargestCgroupFile);
  return events ? events->find("populated 0") == std::string::npos
                : ::access(folder.c_str(), F_OK) == 0;
}

std::vector<pid_t> members(const std::string& folder) {
  std::vector<pid_t> pids;
  for (const std::string& one : cgroups_from(folder)) {
    const auto text = read_file(one + "/cgroup.procs", kLargestCgroupFile);
    for (const std::string& line : split(text ? *text : "", '\n')) {
      if (!line.empty()) pids.push_back(std::stoi(line));
    }
  }
  return pids;
}

void kill(const std::string& folder) {
  std::ignore = write_setting(folder + "/cgroup.kill", "1");
}

void remove(const std::string& folder) {
  for (auto all = cgroups_from(folder); !all.empty(); all.pop_back()) rmdir(all.back().c_str());
}

}  // namespace cgroup
}  // namespace rbac::daemon
