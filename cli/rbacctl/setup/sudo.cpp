// rbacctl setup sudo. A mistake in sudo.conf breaks sudo for everyone, so each step is checked
// before it is taken, and taken back if sudo then fails.

#include <dlfcn.h>
#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <csignal>
#include <sstream>

#include "cli/ask.h"
#include "cli/rbacctl/doctor/report.h"
#include "cli/rbacctl/shared/subcommands.h"
#include "common/data/base/text.h"
#include "common/io/os/fd.h"
#include "common/io/os/sudo_conf.h"
#include "common/io/solver/child.h"

namespace rbac::ctl {
namespace {

constexpr const char* kPluginPath = RBACD_SUDO_PLUGIN_DIR "/rbac_group.so";
// The package's postrm knows how these two begin.
constexpr std::string_view kBlockStart =
    "# Begin rbacd. To remove these lines, run: rbacctl setup sudo --undo\n";
constexpr std::string_view kBlockEnd = "# End rbacd.\n";
constexpr std::string_view kWasAbsent = "# This file did not exist before.\n";
constexpr const char* kDropIn = "/etc/sudoers.d/00-rbacd-setup";
constexpr std::string_view kDropInText =
    "# To remove this file, run: rbacctl setup sudo --undo\n"
    "Defaults group_plugin=\"rbac_group.so\"\n";
constexpr std::chrono::seconds kSudoTimeout{30};

using Content = std::optional<std::string>;  // none if there is no such file

bool is_roots_alone(const struct stat& status) {
  return status.st_uid == 0 && (status.st_mode & (S_IWGRP | S_IWOTH)) == 0;
}

Result<Content> read_content(const char* path) {
  if (access(path, F_OK) != 0) return Content();
  auto text = read_file(path, kLargestSettingsFile);
  if (!text) return text.error();
  return Content(std::move(*text));
}

// In one step, through any link, and keeping the owner and mode.
Result<> write_content(const char* path, const Content& content, mode_t mode_if_new) {
  if (!content) return unlink(path) == 0 ? Result<>() : os_error(path);
  struct stat status {};
  if (stat(path, &status) != 0) status.st_mode = mode_if_new;
  std::error_code error;
  const auto file = replace_file(std::filesystem::weakly_canonical(path, error), *content,
                                 status.st_mode & ALLPERMS);
  if (!file) return file.error();
  if (fchown(file->get(), status.st_uid, status.st_gid) != 0 || fsync(file->get()) != 0)
    return os_error(path);
  return {};
}

// It makes sudo load every plugin, and read sudoers.
Result<std::string> run_sudo_version() {
  const std::string script = std::string("exec >") + kChildOutput +
                             " 2>&1; PATH=/usr/local/bin:/usr/bin:/bin sudo -V || echo failed";
  auto text = run_child({"/bin/sh", "-c", script}, "", kSudoTimeout);
  if (text && text->ends_with("failed\n")) return Error{"`sudo -V` says: " + split(*text, '\n')[0]};
  return text;
}

Result<> check_sudo() {
  const auto text = run_sudo_version();
  if (!text) return Error{"sudo does not work. " + text.error().message};
  constexpr std::string_view kTitle = "Sudo version ";
  const size_t at = text->find(kTitle);
  std::istringstream words(at == text->npos ? "" : text->substr(at + kTitle.size()));
  std::array<int, 3> version{};
  for (int& number : version) (words >> number).ignore();
  // An older one shows no output to a plugin when there is no terminal.
  if (version < std::array{1, 9, 12})
    return Error{"this needs sudo 1.9.12 or later, but found: " + split(*text, '\n')[0]};
  return {};
}

Result<> check_files() {
  struct stat status {};
  if (stat(kSudoConfPath, &status) == 0 && !is_roots_alone(status))
    return Error{std::string("sudo ignores ") + kSudoConfPath +
                 ", since not only root can write it"};
  if (stat(kPluginPath, &status) != 0) return os_error(kPluginPath);
  if (!is_roots_alone(status))
    return Error{std::string("sudo would refuse ") + kPluginPath +
                 ", since not only root can write it"};
  void* plugin = dlopen(kPluginPath, RTLD_NOW);
  for (const std::string_view symbol : {kApprovalPlugin, kIoPlugin}) {
    if (plugin == nullptr || dlsym(plugin, std::string(symbol).c_str()) == nullptr)
      return Error{std::string(kPluginPath) + " is damaged or of another version; reinstall rbacd"};
  }
  return {};
}

// At the start, so that it does not matter how the file ends.
std::string with_plugins(const Content& before) {
  const std::vector<SudoPlugin> plugins = parse_sudo_plugins(before.value_or(""));
  const auto has = [&](std::string_view ending) {
    return std::ranges::any_of(
        plugins, [&](const SudoPlugin& plugin) { return plugin.symbol.ends_with(ending); });
  };
  std::string block(kBlockStart);
  if (!before) block += kWasAbsent;
  // sudo loads this by itself only if no policy or I/O plugin is named.
  if (!has("_policy") && !has("sudoers_io")) block += "Plugin sudoers_io sudoers.so\n";
  for (const std::string_view symbol : {kApprovalPlugin, kIoPlugin}) {
    if (!has(symbol)) block += "Plugin " + std::string(symbol) + " " + kPluginPath + "\n";
  }
  return block + std::string(kBlockEnd) + before.value_or("");
}

Content without_plugins(Content content) {
  const size_t start = content ? content->find(kBlockStart) : std::string::npos;
  const size_t end = content ? content->find(kBlockEnd, start) : std::string::npos;
  if (!content || end == std::string::npos) return content;
  const bool was_absent = content->find(kWasAbsent) != std::string::npos;
  content->erase(start, end + kBlockEnd.size() - start);
  return was_absent && content->empty() ? std::nullopt : content;
}

using Changed = std::vector<std::string>;

// Unless sudoers has one already. sudo has a single slot for it.
void add_group_plugin(Changed& changed) {
  if (!sudoers_group_plugin().empty() || access(kDropIn, F_OK) == 0) return;
  if (write_content(kDropIn, std::string(kDropInText), 0440) && !sudoers_group_plugin().empty() &&
      run_sudo_version()) {
    changed.emplace_back(kDropIn);
    return;
  }
  unlink(kDropIn);
  complain("for %:ROLE rules to match, add to sudoers: Defaults group_plugin=\"rbac_group.so\"");
}

Result<Changed> set_up(const Content& before) {
  if (const auto usable = check_files(); !usable) return usable.error();
  if (const auto usable = check_sudo(); !usable) return usable.error();
  Changed changed;
  if (!sudo_has_plugins()) {
    const auto written = write_content(kSudoConfPath, with_plugins(without_plugins(before)), 0644);
    if (!written) return written.error();
    changed.emplace_back(kSudoConfPath);
  }
  const auto text = run_sudo_version();
  if (!text || text->find(kApprovalPluginTitle) == text->npos) {
    const auto restored = changed.empty() ? Result<>() : write_content(kSudoConfPath, before, 0644);
    return Error{"sudo does not load the plugins" + (text ? "" : ". " + text.error().message) +
                 (restored ? "" : "\nRemove them from " + restored.error().message)};
  }
  add_group_plugin(changed);
  return changed;
}

// It needs no working sudo, for it may be how one gets that back.
Result<Changed> undo_set_up(const Content& before) {
  Changed changed;
  const Content after = without_plugins(before);
  if (after != before) {
    if (const auto written = write_content(kSudoConfPath, after, 0644); !written)
      return written.error();
    changed.emplace_back(kSudoConfPath);
  }
  if (const auto text = read_content(kDropIn); text && *text == kDropInText) {
    if (unlink(kDropIn) != 0) return os_error(kDropIn);
    changed.emplace_back(kDropIn);
  }
  for (const SudoPlugin& plugin : parse_sudo_plugins(after.value_or(""))) {
    if (plugin.path.ends_with(kSudoPluginFile)) {
      return Error{std::string(kSudoConfPath) + " still names " + plugin.symbol +
                   ", in a line that rbacctl did not write; delete that yourself"};
    }
  }
  return changed;
}

struct SetupOptions {
  bool undo = false;
  bool json = false;
};

ExitCode set_up_sudo(const SetupOptions& options) {
  if (geteuid() != 0) return fail(ExitCode::kNo, "only root may do that");
  // Neither Ctrl-C nor a second run may come between a change and its check.
  const Fd lock(open("/etc", O_RDONLY | O_CLOEXEC));
  flock(lock.get(), LOCK_EX);
  for (const int number : {SIGINT, SIGQUIT, SIGTERM, SIGHUP, SIGPIPE}) std::signal(number, SIG_IGN);
  umask(022);
  const auto before = read_content(kSudoConfPath);
  if (!before) return fail(ExitCode::kNo, before.error().message);
  const auto changed = options.undo ? undo_set_up(*before) : set_up(*before);
  if (!changed) return fail(ExitCode::kNo, changed.error().message);
  if (options.json) {
    cli::say_json({{"changed", *changed}});
  } else {
    cli::say(std::string(options.undo ? "sudo's set-up is undone" : "sudo is set up for rbacd") +
             (changed->empty() ? "; nothing had to change" : "; changed " + prose_list(*changed)));
  }
  return ExitCode::kYes;
}

}  // namespace

void add_setup(Command& root) {
  static SetupOptions options;
  root.subcommand("setup", "Set another program up for rbacd (root)")
      .subcommand("sudo", "Have sudo judge roles again after its prompt, and supervise commands")
      .flag("--undo", options.undo, "Put the files back as they were")
      .flag("--json", options.json, "Print JSON")
      .action([] { return set_up_sudo(options); });
}

}  // namespace rbac::ctl
