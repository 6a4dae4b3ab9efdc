#pragma once

#include <string>

#include "common/data/base/result.h"
#include "common/io/os/fd.h"

namespace rbac::loader {

// Opens a regular file or a folder for reading, if no one but root can change it or make the path
// lead elsewhere. Never waits on a FIFO, nor opens a device.
Result<Fd> open_trusted(const std::string& path);

}  // namespace rbac::loader
