add_library(rbac_base STATIC duration.cpp suggest.cpp text.cpp text_file.cpp)
