add_library(rbac_model STATIC model.cpp)

rbac_test(model_test
  SOURCES examples_test.cpp promises_test.cpp scale_test.cpp
  LIBRARIES rbac_engine rbac_model)

rbac_test(static_test
  SOURCES static_model.cpp static_test.cpp
  LIBRARIES rbac_model rbac_population rbac_solver)
