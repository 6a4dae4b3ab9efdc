#pragma once

#include "cli/rbacctl/doctor/report.h"
#include "common/data/base/text.h"
#include "common/io/os/fd.h"

namespace rbac::ctl {

struct SettingsLine {
  std::string text;
  std::string where;  // "file:line", of its start
};

// A PAM or sudoers file, in which a backslash continues any line but a comment.
inline Result<std::vector<SettingsLine>> read_settings_lines(const std::string& path) {
  const auto text = read_file(path, kLargestSettingsFile);
  if (!text) return text.error();
  std::vector<SettingsLine> lines;
  size_t number = 0;
  bool continued = false;
  for (std::string& piece : split(*text, '\n')) {
    ++number;
    if (!continued) lines.push_back({"", path + ":" + std::to_string(number)});
    continued = piece.ends_with('\\') && piece[piece.find_first_not_of(" \t")] != '#';
    if (continued) piece.back() = ' ';
    lines.back().text += piece;
  }
  return lines;
}

}  // namespace rbac::ctl
