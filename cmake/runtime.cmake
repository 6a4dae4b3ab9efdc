# Loading the shared libstdc++ costs a command more than its work does, and adds to the daemon's
# memory. The shared fmt and toml++ would bring it back, so their headers are used alone. The
# sanitizers need the shared one anyway.
add_library(rbac_fmt INTERFACE)
add_library(rbac_toml INTERFACE)
add_library(rbac_runtime INTERFACE)
if(RBACD_SANITIZE OR RBACD_FUZZ)
  target_link_libraries(rbac_fmt INTERFACE fmt::fmt)
  target_link_libraries(rbac_toml INTERFACE tomlplusplus::tomlplusplus)
else()
  target_link_libraries(rbac_fmt INTERFACE fmt::fmt-header-only)
  target_include_directories(rbac_toml SYSTEM INTERFACE
    $<TARGET_PROPERTY:tomlplusplus::tomlplusplus,INTERFACE_INCLUDE_DIRECTORIES>)
  target_link_options(rbac_runtime INTERFACE -static-libstdc++ -static-libgcc)
endif()
