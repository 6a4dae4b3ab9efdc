rbac_test(base_test SOURCES text_test.cpp LIBRARIES rbac_base)
