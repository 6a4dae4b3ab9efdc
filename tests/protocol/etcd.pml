/* etcd: its keys, the hosts' snapshots of them, and transactions.
 *
 * There are no revision numbers, which would make equal states differ. Each snapshot and each write
 * has instead the set of existing keys that were modified since its revision. A deleted key leaves
 * that set, because a compare cannot see it. */

/* Sets of keys. The low 8 bits are the request keys, one for each entry. */
#define REQUEST_KEYS 255
#define HOST_GUARD(h) (256 << (h))
#define HOST_GUARDS (7 * 256)
#define GROUP_GUARD 2048
#define ROSTER_KEY 4096

typedef Store {
  int roster;     /* in whichever layout */
  byte members;   /* the entries whose (host, joined) is a member */
  byte unflagged; /* the members whose host key lacks the flag */
  bool split      /* `roster` holds the marker */
}

typedef Write {
  int roster;     /* the roster that the host has computed */
  short compares; /* the keys that must not have been modified */
  short modified; /* those of them that were */
  short puts;
  byte replaces;  /* the entries that it takes from `roster` */
  bool split;     /* the layout that it leaves */
  bool viable     /* false once it can only fail; the other fields are then 0 */
}

Store etcd;
Store cache[HOSTS];
short modified[HOSTS]; /* since the revision of cache[h] */
bool following[HOSTS];

/* Each host has one write whose reply it awaits, and one that it has given up on. */
Write writes[2 * HOSTS];
#define AWAITED(h) writes[h]
#define ABANDONED(h) writes[HOSTS + h]

hidden byte i, deletes;
hidden short puts_made;

#define SUCCEEDS(write) (write.viable && write.modified == 0)
#define IS_STALE(h)                                                               \
  (modified[h] || cache[h].roster != etcd.roster || cache[h].members != etcd.members || \
   cache[h].unflagged != etcd.unflagged)

/* A host uses the guards of others only to migrate back, so only then are they worth a state. */
#define KEYS_OF_INTEREST(h) (cache[h].unflagged -> ~0 : ~HOST_GUARDS | HOST_GUARD(h))

inline copy_write(to, from) {
  to.roster = from.roster;
  to.compares = from.compares;
  to.modified = from.modified;
  to.puts = from.puts;
  to.replaces = from.replaces;
  to.split = from.split;
  to.viable = from.viable
}

inline clear_write(write) {
  write.roster = 0;
  write.compares = 0;
  write.modified = 0;
  write.puts = 0;
  write.replaces = 0;
  write.split = false;
  write.viable = false
}

inline take_snapshot() {
  cache[h].roster = etcd.roster;
  cache[h].members = etcd.members;
  cache[h].unflagged = etcd.unflagged;
  cache[h].split = etcd.split;
  modified[h] = 0
}

inline forget_snapshot() {
  cache[h].roster = 0;
  cache[h].members = 0;
  cache[h].unflagged = 0;
  cache[h].split = false;
  modified[h] = 0
}

inline note_revision(put, deleted) {
  for (i : 0 .. HOSTS - 1) {
    WHEN(following[i]) modified[i] = (modified[i] | put) & ~(deleted) & KEYS_OF_INTEREST(i) END
  };
  for (i : 0 .. 2 * HOSTS - 1) {
    writes[i].modified = (writes[i].modified | put) & ~(deleted) & writes[i].compares;
    /* These keys outlive the write's lease, so its compare can never hold again. */
    WHEN(writes[i].modified & (ROSTER_KEY | GROUP_GUARD | HOST_GUARD(i % HOSTS)))
      clear_write(writes[i])
    END
  };
  skip /* a d_step must not end with a loop */
}

inline commit(landing) {
  deletes = (landing.split -> landing.replaces & ~landing.puts : REQUEST_KEYS);
  EACH_ENTRY(e) {
    WHEN(HAS(landing.replaces, e)) SET_STATE(etcd.roster, e, STATE(landing.roster, e)) END
  };
  etcd.split = landing.split;
  puts_made = landing.puts;
  clear_write(landing);
  note_revision(puts_made, deletes)
}

/* The lease takes the host's key and its guard. Every write compares that key's creation. */
inline expire_lease() {
  etcd.members = etcd.members & ~ENTRIES_OF(REQUESTS_ON(h));
  etcd.unflagged = etcd.unflagged & ~BIT(h);
  clear_write(AWAITED(h));
  clear_write(ABANDONED(h));
  note_revision(0, HOST_GUARD(h))
}
