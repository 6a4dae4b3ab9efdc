# Stand-ins that the system tests load into real PAM stacks and real NSS.
add_library(pam_second_factor MODULE pam_second_factor.cpp)
target_link_libraries(pam_second_factor PRIVATE pam)
set_target_properties(pam_second_factor PROPERTIES PREFIX "")

add_library(nss_slow MODULE nss_slow.cpp)
add_library(nss_faulty MODULE nss_faulty.cpp)
set_target_properties(nss_faulty nss_slow PROPERTIES SUFFIX ".so.2")

# Like sshd and sudo, it loads the PAM module or the sudo plugin over and over.
add_executable(module_host module_host.cpp)
target_link_libraries(module_host PRIVATE pam ${CMAKE_DL_LIBS})
set_target_properties(module_host PROPERTIES RBACD_UNSANITIZED ON) # it reads glibc's heap

set_target_properties(pam_second_factor nss_faulty nss_slow PROPERTIES
  LIBRARY_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
