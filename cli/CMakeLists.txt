add_subdirectory(rbacctl)
