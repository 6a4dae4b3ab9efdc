#include "common/io/os/sudo_conf.h"

#include <strings.h>
#include <sys/stat.h>

#include <algorithm>

#include "common/data/base/text.h"
#include "common/io/os/fd.h"

namespace rbac {

std::vector<SudoPlugin> parse_sudo_plugins(std::string_view text) {
  std::vector<SudoPlugin> plugins;
  for (std::string line : split(text, '\n')) {
    line.erase(std::min(line.find('#'), line.size()));
    std::ranges::replace_if(
        line, [](char c) { return c == '\t' || c == '\r'; }, ' ');
    std::vector<std::string> words = split(line, ' ');
    std::erase(words, "");
    if (words.size() >= 3 && strcasecmp(words[0].c_str(), "Plugin") == 0)
      plugins.push_back({words[1], words[2]});
  }
  return plugins;
}

bool sudo_has_plugins() {
  // sudo ignores a file that others could have written.
  struct stat status {};
  if (stat(kSudoConfPath, &status) != 0 || status.st_uid != 0 ||
      (status.st_mode & (S_IWGRP | S_IWOTH)) != 0)
    return false;
  const auto text = read_file(kSudoConfPath, size_t{1} << 20);
  const std::vector<SudoPlugin> plugins = parse_sudo_plugins(text ? *text : "");
  const auto has = [&](std::string_view symbol) {
    return std::ranges::any_of(plugins, [&](const SudoPlugin& plugin) {
      return plugin.symbol == symbol && plugin.path.ends_with(kSudoPluginFile);
    });
  };
  return has(kApprovalPlugin) && has(kIoPlugin);
}

}  // namespace rbac
