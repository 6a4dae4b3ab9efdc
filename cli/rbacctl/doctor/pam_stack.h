#pragma once

// The host's PAM services, read as Linux-PAM reads them.

#include <map>
#include <string>
#include <vector>

namespace rbac::ctl {

struct PamLine {
  std::string type;     // auth, account, password or session
  std::string control;  // a word, or what stands between the brackets
  std::string module;   // without its folder
  std::vector<std::string> arguments;
  std::string where;        // "file:line"
  std::string included_as;  // the name of its file, if that is not the service's own
  bool in_substack = false;

  // How many of the lines after it it can cause PAM to skip.
  size_t longest_skip() const;
  // Whether its failure fails the stack.
  bool enforces_denial() const;
};

using PamStack = std::vector<PamLine>;

// With includes in place. The name can also be a full path.
PamStack read_pam_service(const std::string& name);
std::map<std::string, PamStack> read_pam_services();

}  // namespace rbac::ctl
