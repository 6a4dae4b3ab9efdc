// libstdc++ allocates a reserve for exceptions when it is loaded and never frees it. A module with
// its own copy would leak that on every dlclose.

namespace __gnu_cxx {
void __freeres() noexcept;
}

namespace {

[[gnu::destructor]] void free_exception_reserve() {
  __gnu_cxx::__freeres();
}

}  // namespace
