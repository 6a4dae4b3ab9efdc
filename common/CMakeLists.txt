# Values: no I/O, no clock, no logging.
add_subdirectory(data/base)
add_subdirectory(data/pam_arguments)
add_subdirectory(data/policy)

# Decisions on those values, under the same rules.
add_subdirectory(logic/assignment)
add_subdirectory(logic/engine)
add_subdirectory(logic/fleet)
add_subdirectory(logic/terms)

# Files, NSS, the solver, the socket and the terminal.
add_subdirectory(io/cmdline)
add_subdirectory(io/loader)
add_subdirectory(io/nss)
add_subdirectory(io/os)
add_subdirectory(io/population)
add_subdirectory(io/protocol)
add_subdirectory(io/solver)
