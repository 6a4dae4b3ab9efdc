rbac_test(base_test SOURCES text_test.cpp LIBRARIES rbac_base)
rbac_test(loader_test SOURCES loader_test.cpp policy_test.cpp LIBRARIES rbac_loader)
