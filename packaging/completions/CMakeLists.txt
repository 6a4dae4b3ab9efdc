# Debian's zsh looks in vendor-completions under /usr, and in site-functions under /usr/local.
if(EXISTS /etc/debian_version AND CMAKE_INSTALL_PREFIX STREQUAL "/usr")
  set(zsh_folder vendor-completions)
else()
  set(zsh_folder site-functions)
endif()
set(RBACD_ZSH_COMPLETION_DIR ${CMAKE_INSTALL_DATADIR}/zsh/${zsh_folder}
    CACHE STRING "Where zsh looks for completions")

foreach(program rbac-activate rbacctl rbacd)
  install(FILES rbacd.bash RENAME ${program}
          DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions)
endforeach()
install(FILES rbacd.zsh RENAME _rbacd DESTINATION ${RBACD_ZSH_COMPLETION_DIR})
