#include "common/io/os/wipe.h"

#include <malloc.h>

#include <array>
#include <cstdlib>
#include <cstring>
#include <new>

// Replaced as well, because its blocks also end in the plain delete.
void* operator new(std::size_t size, const std::nothrow_t& /*tag*/) noexcept {
  return std::malloc(size == 0 ? 1 : size);
}

void* operator new(std::size_t size) {
  void* block = operator new(size, std::nothrow);
  if (block == nullptr) throw std::bad_alloc();
  return block;
}

void operator delete(void* block) noexcept {
  if (block != nullptr) explicit_bzero(block, malloc_usable_size(block));
  std::free(block);
}

void operator delete(void* block, std::size_t /*size*/) noexcept {
  operator delete(block);
}

namespace rbac {

[[gnu::noinline]] void wipe_stack() {
  std::array<char, 65536> stack;
  explicit_bzero(stack.data(), stack.size());
}

}  // namespace rbac
