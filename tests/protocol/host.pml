/* What a daemon does after every event: daemon/fleet/{fleet,roster_writer}.cpp and
 * common/logic/fleet/stored_roster.cpp. `h` is the host. The old build has only the one key. */

typedef Host {
  byte wanted;     /* requests */
  byte honoured;   /* entries */
  byte retracted;  /* entries */
  byte doubted;    /* the entries that were refused when the awaited write was sent */
  byte confirmed;  /* the same, once that write has succeeded */
  byte joins;      /* how often it has joined */
  bool is_old;
  bool in_time;    /* its deadline has not passed */
  bool restarted;  /* it has yet to list the keys, and honours what its saved state has active */
  bool writing;    /* it awaits a reply */
  bool advanced;   /* its cache has advanced since it sent that write */
  bool behind;     /* it has had the reply, and waits for its cache */
  bool unconfirmed /* for all that its cache shows, a write of its own may still land */
}

Host host[HOSTS];

/* Only for the assertion: the requests that have had a conflict in etcd since they were made. */
byte contested;

hidden byte own, wanted, was_listed, was_active, changed, ending, to_split;
hidden byte refusal_is_founded;
bool is_idle; /* for one step */

#define me host[h]
#define awaited AWAITED(h)
#define OWN_ENTRIES(h) (host[h].joins == 2 -> REQUESTS_ON(h) << 4 : REQUESTS_ON(h))
#define IS_MEMBER(h) (etcd.members & ENTRIES_OF(REQUESTS_ON(h)))

inline advance_cache() {
  WHEN(modified[h] & (ROSTER_KEY | HOST_GUARD(h)))
    me.retracted = 0;
    me.unconfirmed = false
  END;
  me.advanced = me.writing;
  me.behind = false;
  take_snapshot()
}

inline end_write() {
  clear_write(awaited);
  me.writing = false;
  me.advanced = false;
  me.doubted = 0
}

inline leave_write_under_way() {
  WHEN(awaited.viable) copy_write(ABANDONED(h), awaited) END
}

inline abandon_write() {
  leave_write_under_way();
  end_write()
}

inline forget_roster() {
  end_write();
  me.retracted = 0;
  me.confirmed = 0;
  me.behind = false;
  me.unconfirmed = false
}

inline stop_following() {
  forget_roster();
  forget_snapshot();
  following[h] = false
}

inline prepare_old_write() {
  awaited.compares = ROSTER_KEY;
  awaited.puts = (changed || me.retracted -> ROSTER_KEY : 0);
  awaited.replaces = REQUEST_KEYS
}

inline prepare_one_key_write() {
  awaited.compares = ROSTER_KEY | HOST_GUARD(h);
  awaited.puts = ROSTER_KEY | HOST_GUARD(h);
  awaited.replaces = REQUEST_KEYS
}

inline prepare_split_write() {
  awaited.compares = ROSTER_KEY | HOST_GUARD(h);
  awaited.puts = changed & listed | HOST_GUARD(h);
  awaited.replaces = changed;
  WHEN(changed & IN_DCD && PLANT != NO_GROUP_GUARD)
    awaited.compares = awaited.compares | GROUP_GUARD;
    awaited.puts = awaited.puts | GROUP_GUARD
  END;
  EACH_ENTRY(e) {
    WHEN(HAS(listed & ~was_listed, e) && PLANT != NO_USER_COMPARE)
      awaited.compares = awaited.compares | ENTRIES_OF(OF_SAME_USER(REQUEST_OF(e)))
    END
  }
}

inline prepare_migration() {
  awaited.compares = ROSTER_KEY | HOST_GUARD(h);
  awaited.puts = ROSTER_KEY | HOST_GUARD(h) | (to_split -> listed : 0);
  awaited.replaces = REQUEST_KEYS;
  WHEN(!to_split && PLANT != NO_RANGE_COMPARE)
    awaited.compares = awaited.compares | REQUEST_KEYS | HOST_GUARDS | GROUP_GUARD
  END
}

inline send_write() {
  if
  :: me.is_old -> prepare_old_write()
  :: !me.is_old && to_split != cache[h].split -> prepare_migration()
  :: !me.is_old && to_split && cache[h].split -> prepare_split_write()
  :: else -> prepare_one_key_write()
  fi;
  awaited.roster = next;
  awaited.split = to_split;
  awaited.modified = modified[h] & awaited.compares;
  awaited.viable = true;
  WHEN(awaited.modified & (ROSTER_KEY | GROUP_GUARD | HOST_GUARD(h))) clear_write(awaited) END;
  me.writing = true;
  me.unconfirmed = !me.is_old;
  me.doubted = refused;
  WHEN(PLANT != NO_RETRACTION)
    me.retracted = me.retracted | own & (was_listed & ~listed | was_active & ~activated)
  END
}

/* The old build's write has compared the whole roster, so its success alone confirms a refusal. */
inline end_refused() {
  WHEN(!me.behind)
    ending = me.confirmed & (me.is_old -> wanted & ~was_listed : refused);
    ending = (PLANT == REFUSE_AT_ONCE -> refused : ending);
    refusal_is_founded = (REQUESTS_OF(ending) & ~contested) == 0;
    assert(refusal_is_founded);
    me.wanted = me.wanted & ~REQUESTS_OF(ending);
    me.confirmed = 0
  END
}

/* Any write that succeeds makes sure that no earlier one will. */
inline retire() {
  if
  :: me.unconfirmed && PLANT != STOP_WITH_WRITE_UNDER_WAY -> send_write()
  :: else -> stop_following()
  fi
}

inline sync_roster() {
  own = OWN_ENTRIES(h);
  survey(cache[h].roster);
  was_listed = listed;
  was_active = activated;
  do /* until no refusal becomes final */
  :: wanted = ENTRIES_OF(me.wanted) & own;
     listed = was_listed;
     compute_next(cache[h].roster, (cache[h].members & ~own | wanted), wanted);
     ending = 0;
     end_refused();
     WHEN(ending == 0) break END
  od;
  survey(next);
  changed = 0;
  EACH_ENTRY(e) { changed = changed | (STATE(next, e) != STATE(cache[h].roster, e)) << e };
  to_split = !me.is_old && !cache[h].unflagged;
  me.honoured = wanted & was_active & activated & ~me.retracted;
  WHEN(!me.writing && !me.behind)
    if
    :: changed || refused || me.retracted || to_split != cache[h].split -> send_write()
    :: else -> WHEN(is_idle) retire() END
    fi
  END
}

inline sync() {
  if
  :: !me.in_time -> me.honoured = (PLANT == NO_DEADLINE -> me.honoured & ENTRIES_OF(me.wanted) : 0)
  :: me.in_time && (me.restarted || !following[h]) ->
     me.honoured = me.honoured & ENTRIES_OF(me.wanted)
  :: else ->
     if
     :: me.is_old && cache[h].split -> me.honoured = 0 /* it cannot read the marker */
     :: else -> sync_roster()
     fi
  fi;
  is_idle = false
}
