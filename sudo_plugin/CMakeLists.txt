# One file holds all three plugins, so that they share what they know of the run.
rbac_loadable_module(rbac_group ${RBACD_SUDO_PLUGIN_DIR}
  approval_plugin.cpp group_plugin.cpp io_plugin.cpp output_relay.cpp output_writer.cpp recording.cpp
  wait_signals.cpp)
