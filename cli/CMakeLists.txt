add_library(rbac_cli STATIC ask.cpp command_wording.cpp table.cpp)
target_link_libraries(rbac_cli PUBLIC rbac_cmdline rbac_nss rbac_protocol)

add_subdirectory(rbac_activate)
add_subdirectory(rbacctl)
