add_library(rbac_base STATIC suggest.cpp text.cpp text_file.cpp)
