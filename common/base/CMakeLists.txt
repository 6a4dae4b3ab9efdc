add_library(rbac_base STATIC text.cpp)
