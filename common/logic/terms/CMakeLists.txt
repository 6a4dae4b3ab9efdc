add_library(rbac_terms STATIC activations.cpp consents.cpp login.cpp objections.cpp hint_context.cpp)
target_link_libraries(rbac_terms PUBLIC rbac_engine)
