#pragma once

// For the programs that handle passwords. Linking this makes `delete` zero what it frees, which
// reaches the copies that strings and JSON values make of a password.

namespace rbac {

// Zeroes the stack below the caller, where short strings leave their copies.
void wipe_stack();

}  // namespace rbac
