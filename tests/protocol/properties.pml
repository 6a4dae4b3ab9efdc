/* What must hold after every step. The verifier names the variable whose assertion fails. */

hidden byte dsd_holds, teams_are_disjoint, within_window, witness_is_not_shared;
hidden byte no_ghost_entry, no_dead_entry, all_are_listed, teams_are_formed, all_are_honoured;
hidden byte layout_is_right;
hidden byte all_honoured, all_wanted, all_following, at_rest, witnesses_in_use;

inline gather() {
  all_honoured = 0;
  all_wanted = 0;
  all_following = 0;
  at_rest = true;
  for (i : 0 .. HOSTS - 1) {
    all_honoured = all_honoured | host[i].honoured;
    all_wanted = all_wanted | ENTRIES_OF(host[i].wanted) & OWN_ENTRIES(i);
    all_following = all_following | (following[i] -> OWN_ENTRIES(i) : 0);
    at_rest = at_rest && !HAS_WORK(i)
  };
  survey(etcd.roster)
}

/* 1. No user has two separated roles honoured, on whichever hosts. */
inline check_dsd() {
  EACH_ENTRY(e) {
    dsd_holds = !(HAS(all_honoured, e) && all_honoured & CONFLICTS_OF(e));
    assert(dsd_holds)
  }
}

/* 2a. In etcd, the members of each team name each other, so no one is in two. */
inline check_teams() {
  EACH_ENTRY(e) {
    teams_are_disjoint =
        !IN_TEAM(etcd.roster, e) || STATE(etcd.roster, PARTNER(etcd.roster, e)) == IN_TEAM_WITH(e);
    assert(teams_are_disjoint)
  }
}

/* 2b. A host honours a team that etcd does not have only from a stale snapshot, before its deadline
 * and while its lease lasts. With 2a, that bounds the time for which two teams share a witness. */
inline check_window() {
  for (i : 0 .. HOSTS - 1) {
    WHEN(host[i].honoured & IN_DCD)
      EACH_ENTRY(e) {
        WHEN(HAS(host[i].honoured, e) && STATE(cache[i].roster, e) != STATE(etcd.roster, e))
          within_window = IS_STALE(i) && host[i].in_time && IS_MEMBER(i);
          assert(within_window)
        END
      }
    END
  }
}

/* This is expected to fail, which shows that the searches do reach the window. */
inline check_no_window() {
  witnesses_in_use = 0;
  for (i : 0 .. HOSTS - 1) {
    EACH_ENTRY(e) {
      WHEN(HAS(host[i].honoured & OPERATORS, e))
        witness_is_not_shared = !HAS(witnesses_in_use, PARTNER(cache[i].roster, e));
        assert(witness_is_not_shared);
        witnesses_in_use = witnesses_in_use | BIT(PARTNER(cache[i].roster, e))
      END
    }
  }
}

/* 3. When no host has anything left to do, all is as it should be. That every run comes to rest is
 * shown by the search for cycles. */
inline check_settled() {
  all_wanted = all_wanted & etcd.members;
  no_ghost_entry = (listed & etcd.members & ~all_wanted) == 0;
  assert(no_ghost_entry);
  no_dead_entry = (listed & ~etcd.members) == 0 || !all_following;
  assert(no_dead_entry);
  all_are_listed = (all_wanted & ~listed) == 0;
  assert(all_are_listed);
  EACH_ENTRY(e) {
    EACH_ENTRY(f) {
      teams_are_formed = !(HAS(OPERATORS, e) && CAN_PAIR(etcd.roster, e, f)) || !all_following;
      assert(teams_are_formed)
    }
  };
  all_are_honoured = all_honoured == (activated & etcd.members);
  assert(all_are_honoured);
  layout_is_right = (etcd.unflagged -> !etcd.split : etcd.split || !all_following);
  assert(layout_is_right)
}

inline note_contested() {
  EACH_ENTRY(e) { WHEN(listed & CONFLICTS_OF(e)) contested = contested | BIT(REQUEST_OF(e)) END };
  contested = contested & REQUESTS_OF(all_wanted)
}

inline check() {
  gather();
  note_contested();
  check_dsd();
  check_teams();
  check_window();
  WHEN(NO_WINDOW) check_no_window() END;
  WHEN(at_rest) check_settled() END
}
