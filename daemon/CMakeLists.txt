set(interface_file ${PROJECT_SOURCE_DIR}/common/io/protocol/io.rbacd.varlink)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${interface_file})
file(READ ${interface_file} own_interface)
configure_file(calls/interface.h.in ${PROJECT_BINARY_DIR}/generated/daemon/calls/interface.h @ONLY)

# The build folder mirrors the installed layout, since the daemon finds its helpers from its own path.
set(worker_folder ${CMAKE_INSTALL_LIBEXECDIR}/rbacd)
file(RELATIVE_PATH helpers_from_daemon
  ${CMAKE_INSTALL_FULL_SBINDIR} ${CMAKE_INSTALL_FULL_LIBEXECDIR}/rbacd)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} *.cpp)
list(REMOVE_ITEM sources main.cpp auth/worker.cpp fleet/relay_main.cpp)
add_library(rbac_daemon STATIC ${sources})
target_compile_definitions(rbac_daemon PRIVATE
  RBACD_HELPERS_FROM_DAEMON="${helpers_from_daemon}" RBACD_VERSION="${PROJECT_VERSION}")
target_include_directories(rbac_daemon PRIVATE ${PROJECT_BINARY_DIR}/generated)
target_link_libraries(rbac_daemon PUBLIC
  PkgConfig::systemd Threads::Threads rbac_fmt rbac_loader rbac_protocol rbac_solver rbac_fleet)

add_executable(rbacd main.cpp)
target_link_libraries(rbacd PRIVATE rbac_cmdline rbac_daemon)
set_target_properties(rbacd PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/sbin)
install(TARGETS rbacd DESTINATION ${CMAKE_INSTALL_SBINDIR})

add_executable(rbacd-auth auth/worker.cpp)
target_link_libraries(rbacd-auth PRIVATE PkgConfig::seccomp pam rbac_protocol rbac_runtime rbac_wipe)

add_executable(rbacd-etcd fleet/relay_main.cpp)
target_link_libraries(rbacd-etcd PRIVATE PkgConfig::curl rbac_protocol)

set_target_properties(rbacd-auth rbacd-etcd PROPERTIES
  RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/libexec/rbacd)
install(TARGETS rbacd-auth rbacd-etcd DESTINATION ${worker_folder})
