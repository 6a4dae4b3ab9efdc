#pragma once

// A command as sudo's approval plugin describes it.

#include "common/data/policy/terms.h"
#include "daemon/calls/call.h"

namespace rbac::daemon {

struct SudoCommand {
  explicit SudoCommand(const Call& call);

  // Whether the terms let it run without a partner's yes.
  bool is_excepted_by(const Terms& terms) const;

  std::string path;
  std::vector<std::string> arguments;
  std::vector<std::string> options;
  std::string run_as;
  std::string folder;
  bool is_cut = false;
  bool is_edit = false;
  bool may_wait = false;
};

// Quoted as for bash, and in ASCII, so that no two commands look the same.
std::string exact_word(std::string_view word);
std::string exact_words(std::span<const std::string> words);

}  // namespace rbac::daemon
