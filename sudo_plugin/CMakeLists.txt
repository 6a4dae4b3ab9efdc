rbac_loadable_module(rbac_group ${RBACD_SUDO_PLUGIN_DIR} rbac_group.cpp)
