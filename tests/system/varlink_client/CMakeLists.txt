# A client built on Debian's Go library for Varlink, which shares no code with ours.
find_program(RBACD_GO go)
if(NOT RBACD_GO)
  message(WARNING "Go is missing, so tests/system/test_go_client.py will fail")
  return()
endif()
add_custom_command(OUTPUT varlink-client DEPENDS main.go
  COMMAND ${CMAKE_COMMAND} -E env GO111MODULE=off GOPATH=/usr/share/gocode CGO_ENABLED=0
          GOCACHE=${CMAKE_CURRENT_BINARY_DIR}/cache
          ${RBACD_GO} build -o varlink-client ${CMAKE_CURRENT_SOURCE_DIR}/main.go)
add_custom_target(varlink_client ALL DEPENDS varlink-client)
