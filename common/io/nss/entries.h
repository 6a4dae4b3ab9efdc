#pragma once

// What one NSS source says, before NameService puts the answers together.

#include <chrono>

#include "common/io/nss/name_service.h"

namespace rbac {

struct GroupEntry {
  std::string name;
  gid_t gid = 0;
  std::vector<std::string> members;
};

// Of shadow(5), in days. -1 is an empty field.
struct Ageing {
  long changed = -1;
  long longest = -1;
  long inactive = -1;
  long expires = -1;

  // By pam_unix's rules. An account whose password only has to be changed has not expired.
  bool has_expired() const {
    using std::chrono::days;
    const long today =
        std::chrono::floor<days>(std::chrono::system_clock::now().time_since_epoch()).count();
    return (expires >= 0 && today >= expires) ||
           (changed > 0 && longest >= 0 && inactive >= 0 && today - changed - longest > inactive);
  }
};

}  // namespace rbac
