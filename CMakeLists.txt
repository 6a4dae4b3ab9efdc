cmake_minimum_required(VERSION 3.25)
project(rbacd VERSION 0.1.0 LANGUAGES CXX)

option(RBACD_TESTS "Build the test programs" OFF)
option(RBACD_WERROR "Treat compiler warnings as errors" OFF)

include(GNUInstallDirs)
include(cmake/compiler.cmake)
include(cmake/folders.cmake)
include(cmake/guest.cmake)

find_package(PkgConfig REQUIRED)
find_package(Threads REQUIRED)
find_package(fmt REQUIRED)
find_package(nlohmann_json REQUIRED)
find_package(tomlplusplus REQUIRED)
pkg_check_modules(systemd REQUIRED IMPORTED_TARGET libsystemd)

add_subdirectory(common)
add_subdirectory(daemon)
add_subdirectory(pam_module)
add_subdirectory(sudo_plugin)
add_subdirectory(cli)
add_subdirectory(config)

if(RBACD_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
