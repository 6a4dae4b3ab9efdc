#pragma once

#include <string>
#include <string_view>

#include "common/data/base/result.h"

namespace rbac {

// A text file's bytes as valid UTF-8 with no BOM, no NUL and LF line ends.
// Any other encoding is an error of the form "name:line: cause".
Result<std::string> decode_text_file(std::string_view name, std::string_view bytes);

}  // namespace rbac
