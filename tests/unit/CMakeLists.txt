rbac_test(base_test SOURCES text_test.cpp output_view_test.cpp LIBRARIES rbac_base rbac_output_view)
rbac_test(loader_test SOURCES command_pattern_test.cpp loader_test.cpp policy_test.cpp
  LIBRARIES rbac_loader)
rbac_test(terms_test SOURCES terms_test.cpp LIBRARIES rbac_loader rbac_terms)
rbac_test(daemon_test SOURCES event_loop_test.cpp state_v1_test.cpp LIBRARIES rbac_daemon)
