add_library(rbac_engine STATIC
  claim_index.cpp
  engine.cpp
  explain.cpp
  judge.cpp
  dcd_state.cpp
  login.cpp
  partition.cpp
  shortfalls.cpp
  useful_claims.cpp
  constraint_rule.cpp
  search.cpp
  settle.cpp
  snapshot.cpp
)
target_link_libraries(rbac_engine PUBLIC rbac_policy)
