configure_file(rbacd.service.in rbacd.service @ONLY)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/rbacd.service rbacd.socket rbacd-commands.service
  DESTINATION ${RBACD_SYSTEMD_UNIT_DIR})
