# PAM and sudo look in folders of their own, whatever our prefix is.
find_path(RBACD_SYSTEM_PAM_DIR pam_permit.so
  PATHS /usr/lib/${CMAKE_LIBRARY_ARCHITECTURE} /lib/${CMAKE_LIBRARY_ARCHITECTURE}
        /usr/lib64 /lib64 /usr/lib /lib
  PATH_SUFFIXES security NO_DEFAULT_PATH)
if(NOT RBACD_SYSTEM_PAM_DIR)
  set(RBACD_SYSTEM_PAM_DIR ${CMAKE_INSTALL_FULL_LIBDIR}/security)
endif()
find_path(RBACD_SYSTEM_SUDO_DIR sudoers.so
  PATHS /usr/libexec/sudo /usr/lib/sudo NO_DEFAULT_PATH)
if(NOT RBACD_SYSTEM_SUDO_DIR)
  set(RBACD_SYSTEM_SUDO_DIR /usr/libexec/sudo)
endif()
mark_as_advanced(RBACD_SYSTEM_PAM_DIR RBACD_SYSTEM_SUDO_DIR)

set(RBACD_PAM_MODULE_DIR ${RBACD_SYSTEM_PAM_DIR} CACHE PATH "Where PAM looks for modules")
set(RBACD_PAM_SERVICE_DIR /etc/pam.d CACHE PATH "Where PAM looks for services")
set(RBACD_SUDO_PLUGIN_DIR ${RBACD_SYSTEM_SUDO_DIR} CACHE PATH "Where sudo looks for plugins")
set(RBACD_POLKIT_RULES_DIR /usr/share/polkit-1/rules.d CACHE PATH "Where polkit looks for rules")
set(RBACD_SYSTEMD_UNIT_DIR ${CMAKE_INSTALL_PREFIX}/lib/systemd/system
  CACHE PATH "Where systemd looks for units")
