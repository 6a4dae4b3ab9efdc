add_library(rbac_engine STATIC
  acceptance.cpp
  agreements.cpp
  claim_index.cpp
  constraint_rule.cpp
  dcd_helpers.cpp
  dcd_state.cpp
  engine.cpp
  explain.cpp
  judge.cpp
  login.cpp
  named_teams.cpp
  partition.cpp
  search.cpp
  settle.cpp
  shortfalls.cpp
  snapshot.cpp
  useful_claims.cpp
)
target_link_libraries(rbac_engine PUBLIC rbac_policy)
