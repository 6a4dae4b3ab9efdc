/* The switches of one search, and the requests that its users can make. */

/* Sets of requests, as bit masks. */
#ifndef HELD
#define HELD 0 /* in etcd from the start */
#endif

/* Budgets, which the three hosts share. */
#ifndef CHANGES
#define CHANGES 2 /* how often a user may request or drop a role */
#endif
#ifndef FAULTS
#define FAULTS 0 /* how many faults may happen, of the kinds that are switched on */
#endif

/* The kinds of fault. */
#ifndef LOSS
#define LOSS 0 /* a reply is lost, or a write is sent twice */
#endif
#ifndef PARTITION
#define PARTITION 0 /* a host's deadline passes, and then perhaps its lease */
#endif
#ifndef RESTART
#define RESTART 0 /* a daemon restarts, and keeps its lease */
#endif

/* Sets of hosts, as bit masks. */
#ifndef OLD
#define OLD 0 /* run the old build at the start */
#endif
#ifndef UPGRADED
#define UPGRADED 0 /* may restart as the new build */
#endif
#ifndef LATE
#define LATE 0 /* have not joined at the start */
#endif

/* Asks for more than the protocol promises: that two hosts never honour teams with one witness. */
#ifndef NO_WINDOW
#define NO_WINDOW 0
#endif

/* The planted faults. Each takes one rule out of the protocol. */
#define NO_USER_COMPARE 1
#define NO_GROUP_GUARD 2
#define NO_RETRACTION 3
#define NO_INHERITED_WRITE 4
#define STOP_WITH_WRITE_UNDER_WAY 5
#define NO_RANGE_COMPARE 6
#define NO_DEADLINE 7
#define REFUSE_AT_ONCE 8
#define RETRY_AT_ONCE 9
#ifndef PLANT
#define PLANT 0
#endif

#define HOSTS 3
#define BIT(n) (1 << (n))
#define HAS(set, n) (((set) >> (n)) & 1)

/* An entry is a request as etcd has it, and its name includes the host's `joined`. So request r is
 * entry r in its host's first membership, and entry r + 4 in the second. */
#define ENTRIES (PARTITION -> 8 : 4)
#define REQUEST_OF(entry) ((entry) & 3)
#define ENTRIES_OF(requests) ((requests) * 17)
#define REQUESTS_OF(entries) (((entries) | (entries) >> 4) & 15)

#ifdef TEAMS
/* A dcd pairs each operator with a witness, and a dsd separates the two roles.
 *   request 0: alice, operator, on host 0     request 2: carol, operator, on host 2
 *   request 1: bob, witness, on host 1        request 3: alice, witness, on host 2 */
#define REQUESTS_ON(h) (h == 2 -> 12 : BIT(h))
#define OF_SAME_USER(r) (HAS(9, r) -> 9 : BIT(r))
#define SEPARATED_FROM(r) (HAS(9, r) -> 9 - BIT(r) : 0)
#define OPERATORS ENTRIES_OF(5)
#define WITNESSES ENTRIES_OF(10)
#else
/* Only a dsd, so no group guard covers for the other compares.
 *   request 0: alice, payer, on host 0        request 2: alice, payer, on host 2
 *   request 1: alice, auditor, on host 1 */
#define REQUESTS_ON(h) BIT(h)
#define OF_SAME_USER(r) 7
#define SEPARATED_FROM(r) (r == 1 -> 5 : 2)
#define OPERATORS 0
#define WITNESSES 0
#endif

#define IN_DCD (OPERATORS | WITNESSES)
#define CONFLICTS_OF(entry) ENTRIES_OF(SEPARATED_FROM(REQUEST_OF(entry)))
