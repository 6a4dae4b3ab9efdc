/* The fleet protocol, for spin. See docs/internals/fleet-model.md, and run scripts/check-protocol.
 *
 * This file has the events. Each is one atomic step, after which its host syncs and all properties
 * are checked. A step can be put off for any time, which is how caches become stale. */

#include "scenario.pml"
#include "roster.pml"
#include "etcd.pml"
#include "host.pml"

/* The steps that are bound to happen. All others are up to users, administrators or bad luck. */
#define CAN_LIST(h)       \
  (host[h].in_time &&     \
   (host[h].restarted || !following[h] && (host[h].wanted || host[h].is_old || etcd.unflagged)))
#define CAN_CATCH_UP(h) \
  (host[h].in_time && following[h] && !host[h].restarted && (IS_STALE(h) || host[h].behind))
#define CAN_SET_FLAG(h) \
  (host[h].in_time && !host[h].is_old && !host[h].restarted && HAS(etcd.unflagged, h))
#define IS_CUT_OFF(h) (!host[h].in_time && IS_MEMBER(h))
#define HAS_WORK(h) \
  (CAN_LIST(h) || CAN_CATCH_UP(h) || CAN_SET_FLAG(h) || IS_CUT_OFF(h) || host[h].writing)

#include "properties.pml"

byte changes = CHANGES;
byte faults = FAULTS;

#define CAN_ABANDON(h) (!AWAITED(h).viable || !ABANDONED(h).viable)

inline request_or_drop(r) {
  changes--;
  me.wanted = me.wanted ^ BIT(r);
  me.doubted = me.doubted & ~ENTRIES_OF(BIT(r));
  me.confirmed = me.confirmed & ~ENTRIES_OF(BIT(r))
}

inline join() {
  me.joins++;
  me.in_time = true;
  etcd.members = etcd.members | OWN_ENTRIES(h);
  etcd.unflagged = etcd.unflagged | me.is_old << h
}

inline list_keys() {
  following[h] = true;
  take_snapshot();
  WHEN(me.restarted && PLANT != NO_RETRACTION_AT_RESTART)
    survey(cache[h].roster);
    me.retracted = listed & OWN_ENTRIES(h) & ~me.honoured;
    me.unsure = !me.is_old
  END;
  me.restarted = false
}

/* The old build records its own write in its cache, and gets a listing with a failure. */
inline land_and_reply() {
  if
  :: SUCCEEDS(AWAITED(h)) ->
     me.confirmed = me.doubted;
     me.behind = !me.is_old;
     commit(AWAITED(h));
     WHEN(me.is_old && modified[h] & ROSTER_KEY)
       cache[h].roster = etcd.roster;
       modified[h] = 0;
       me.retracted = 0
     END
  :: else ->
     me.behind = !me.advanced && PLANT != RETRY_AT_ONCE;
     WHEN(me.is_old) advance_cache() END
  fi;
  end_write()
}

inline restart() {
  abandon_write();
  forget_roster();
  me.restarted = true
}

proctype Daemon(byte h) {
end:
  do
  :: atomic {
       if
       /* Users. Only host 2 can have a second request. */
       :: d_step { changes -> request_or_drop(h) }
       :: d_step { changes && HAS(REQUESTS_ON(h), 3) -> request_or_drop(3) }

       /* The protocol. */
       :: d_step { CAN_LIST(h) -> list_keys() }
       :: d_step { CAN_CATCH_UP(h) -> advance_cache() }
       :: d_step { me.writing -> land_and_reply() }
       :: d_step { CAN_SET_FLAG(h) -> etcd.unflagged = etcd.unflagged & ~BIT(h) }
       :: d_step { !IS_MEMBER(h) && me.joins < 2 -> join() }

       /* A lost reply. The write may land at any later time, or never. */
       :: d_step { LOSS && faults && me.writing && CAN_ABANDON(h) -> faults--; abandon_write() }
       :: d_step { SUCCEEDS(ABANDONED(h)) -> commit(ABANDONED(h)) }

       /* A partition that outlasts the deadline. It ends with a heartbeat, or with the lease. */
       :: d_step { PARTITION && faults && me.in_time -> faults--; me.in_time = false }
       :: d_step { IS_CUT_OFF(h) -> me.in_time = true; WHEN(following[h]) advance_cache() END }
       :: d_step { IS_CUT_OFF(h) -> expire_lease(); stop_following(); me.restarted = false }

       /* A restart, and the upgrade. */
       :: d_step { RESTART && faults && me.in_time && CAN_ABANDON(h) -> faults--; restart() }
       :: d_step {
            HAS(UPGRADED, h) && me.is_old && me.in_time && CAN_ABANDON(h) ->
            restart();
            me.is_old = false
          }
       fi;
       d_step { sync(); skip };
       d_step { check(); skip }
     }
  od
}

/* The fleet starts at rest, with the requests of HELD in etcd. */
init {
  byte h;
  atomic {
    d_step {
      listed = 0;
      compute_next(0, HELD, HELD);
      etcd.roster = next;
      for (h : 0 .. HOSTS - 1) {
        me.is_old = HAS(OLD, h);
        me.wanted = HELD & REQUESTS_ON(h);
        WHEN(!HAS(LATE, h)) join() END
      };
      etcd.split = !etcd.unflagged;
      survey(etcd.roster);
      for (h : 0 .. HOSTS - 1) {
        WHEN(CAN_LIST(h))
          following[h] = true;
          take_snapshot();
          me.honoured = activated & OWN_ENTRIES(h)
        END
      };
      h = 0
    };
    run Daemon(0);
    run Daemon(1);
    run Daemon(2)
  };
  /* This makes every state accepting, so that `pan -a` reports any cycle. With finite budgets and no
   * cycle, every run comes to rest. */
accept_any_cycle:
end:
  false
}
