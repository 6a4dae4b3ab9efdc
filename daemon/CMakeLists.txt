set(interface_file ${PROJECT_SOURCE_DIR}/common/protocol/io.rbacd.varlink)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${interface_file})
file(READ ${interface_file} own_interface)
configure_file(interface.h.in ${PROJECT_BINARY_DIR}/generated/daemon/interface.h @ONLY)

# The build folder mirrors the installed layout, since the daemon finds its helpers from its own path.
set(worker_folder ${CMAKE_INSTALL_LIBEXECDIR}/rbacd)
file(RELATIVE_PATH helpers_from_daemon
  ${CMAKE_INSTALL_FULL_SBINDIR} ${CMAKE_INSTALL_FULL_LIBEXECDIR}/rbacd)

add_library(rbac_daemon STATIC
  audit/audit.cpp
  audit/log.cpp
  auth/authenticator.cpp
  calls/activate.cpp
  calls/admin.cpp
  calls/call.cpp
  calls/checks.cpp
  calls/login.cpp
  calls/fleet_status.cpp
  calls/methods.cpp
  calls/own_roles.cpp
  calls/status.cpp
  calls/waiters.cpp
  calls/why.cpp
  clock.cpp
  directory.cpp
  fleet/etcd.cpp
  fleet/fleet.cpp
  fleet/membership.cpp
  fleet/relay.cpp
  fleet/ticket.cpp
  io/background.cpp
  io/connection.cpp
  io/event_loop.cpp
  io/exit_watch.cpp
  io/listener.cpp
  io/server.cpp
  io/subordinate_ids.cpp
  loss/process_tree.cpp
  loss/terminator.cpp
  notices/notices.cpp
  notices/partner_calls.cpp
  notices/terminals.cpp
  overtime.cpp
  own_sockets.cpp
  privilege.cpp
  reviewer.cpp
  rules.cpp
  sessions/registry.cpp
  sessions/tracker.cpp
  sessions/tracker_fleet.cpp
  sessions/tracker_rebuild.cpp
  sessions/wording.cpp
  state/journal.cpp
  state/keeper.cpp
  state/records.cpp
)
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
