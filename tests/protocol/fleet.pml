/* The fleet protocol, for spin. See docs/internals/fleet-model.md, and run scripts/check-protocol.
 *
 * This file has the events. Each is one atomic step, after which its host syncs and all properties
 * are checked. A step can be put off for any time, which is how caches become stale. */

#include "scenario.pml"
#include "roster.pml"
#include "etcd.pml"
#include "host.pml"

/* The steps that are bound to happen. */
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

/* The steps that may happen, or not. */
#define CAN_CHANGE(h, r) (changes && HAS(REQUESTS_ON(h), r))
#define CAN_ABANDON(h) (!AWAITED(h).viable || !ABANDONED(h).viable)
#define CAN_LOSE(h) (LOSS && faults && host[h].writing && CAN_ABANDON(h))
#define CAN_JOIN(h) (!IS_MEMBER(h) && host[h].joins < 2)
#define CAN_CUT_OFF(h) (PARTITION && faults && host[h].in_time)
#define CAN_RESTART(h) (host[h].in_time && CAN_ABANDON(h))
#define CAN_UPGRADE(h) (HAS(UPGRADED, h) && host[h].is_old && CAN_RESTART(h))
#define CAN_IDLE(h)                                                                  \
  (host[h].in_time && following[h] && !host[h].restarted && !host[h].is_old &&       \
   !host[h].wanted && !cache[h].unflagged && !host[h].writing && !host[h].behind)

inline request_or_drop(r) {
  changes--;
  me.wanted = me.wanted ^ BIT(r)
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
  WHEN(me.restarted && PLANT != NO_INHERITED_WRITE)
    survey(cache[h].roster);
    me.retracted = listed & OWN_ENTRIES(h) & ~me.honoured;
    me.unconfirmed = !me.is_old
  END;
  me.restarted = false
}

/* The old build records its own write in its cache, and gets a listing with a failure. */
inline land_and_reply() {
  if
  :: SUCCEEDS(awaited) ->
     me.confirmed = me.doubted;
     me.behind = !me.is_old;
     commit(awaited);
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

inline heartbeat() {
  me.in_time = true;
  WHEN(following[h]) advance_cache() END
}

inline lose_lease() {
  expire_lease();
  stop_following();
  me.restarted = false
}

inline set_flag() {
  etcd.unflagged = etcd.unflagged & ~BIT(h)
}

inline restart() {
  abandon_write();
  forget_roster();
  me.restarted = true
}

/* `spin -t` prints this for each step of a trail. */
#define SAY(text) printf("host %d ", h); printf(text)

inline show_state() {
  printf("\n    etcd %x, split %d | cache %x, wanted %x, honoured %x, retracted %x, writing %d\n",
         etcd.roster, etcd.split, cache[h].roster, me.wanted, me.honoured, me.retracted, me.writing)
}

proctype Daemon(byte h) {
end:
  do
  :: atomic {
       if
       /* Users. Request h is on host h, and only host 2 can have a second. */
       :: d_step { CAN_CHANGE(h, h) -> SAY("requests or drops its role"); request_or_drop(h) }
       :: d_step { CAN_CHANGE(h, 3) -> SAY("requests or drops its second"); request_or_drop(3) }

       /* The protocol. */
       :: d_step { CAN_JOIN(h) -> SAY("joins"); join() }
       :: d_step { CAN_LIST(h) -> SAY("lists the keys"); list_keys() }
       :: d_step { CAN_CATCH_UP(h) -> SAY("updates its cache"); advance_cache() }
       :: d_step { me.writing -> SAY("gets the reply to its write"); land_and_reply() }
       :: d_step { CAN_IDLE(h) -> SAY("is idle"); is_idle = true }

       /* A write whose outcome the host never learns. It may land at any later time, or never. */
       :: d_step { CAN_LOSE(h) -> SAY("gives up on its write"); faults--; abandon_write() }
       :: d_step {
            CAN_LOSE(h) && awaited.viable ->
            SAY("sends its write twice"); faults--; leave_write_under_way()
          }
       :: d_step { SUCCEEDS(ABANDONED(h)) -> SAY("has a write land late"); commit(ABANDONED(h)) }

       /* A partition that outlasts the deadline. It ends with a heartbeat, or with the lease. */
       :: d_step { CAN_CUT_OFF(h) -> SAY("passes its deadline"); faults--; me.in_time = false }
       :: d_step { IS_CUT_OFF(h) -> SAY("completes a heartbeat"); heartbeat() }
       :: d_step { IS_CUT_OFF(h) -> SAY("loses its lease"); lose_lease() }

       /* A restart, and the upgrade. */
       :: d_step { RESTART && faults && CAN_RESTART(h) -> SAY("restarts"); faults--; restart() }
       :: d_step { CAN_UPGRADE(h) -> SAY("is upgraded"); restart(); me.is_old = false }
       :: d_step { CAN_SET_FLAG(h) -> SAY("sets its flag"); set_flag() }
       fi;
       d_step { sync(); show_state() };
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
  /* This makes every state accepting, so that `pan -a` reports any cycle. With finite budgets and
   * no cycle, every run comes to rest. */
accept_any_cycle:
end:
  false
}
