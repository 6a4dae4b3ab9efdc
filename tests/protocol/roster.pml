/* A roster, and how a host computes the next one: common/logic/fleet/update.cpp. */

/* A roster is an int, with one hexadecimal digit for each entry. */
#define ABSENT 0
#define WAITING 1
#define ACTIVE 2
#define IN_TEAM_WITH(entry) (8 + (entry))
#define STATE(roster, entry) (((roster) >> 4 * (entry)) & 15)
#define SET_STATE(roster, entry, state) \
  roster = (roster) & ~(15 << 4 * (entry)) | (state) << 4 * (entry)
#define IN_TEAM(roster, entry) (STATE(roster, entry) >= 8)
#define PARTNER(roster, entry) (STATE(roster, entry) - 8)

/* Hidden variables live within one step, and are no part of the state. */
hidden byte e, f;
hidden byte listed, activated; /* what survey() found */
hidden int next;               /* what compute_next() found */
hidden byte refused;

#define EACH_ENTRY(entry) for (entry : 0 .. ENTRIES - 1)
#define WHEN(condition) if :: else :: (condition) ->
#define END fi

inline survey(source) {
  listed = 0;
  activated = 0;
  EACH_ENTRY(e) {
    listed = listed | (STATE(source, e) != ABSENT) << e;
    activated = activated | (STATE(source, e) >= ACTIVE) << e
  }
}

#define CAN_PAIR(roster, operator, witness)                                \
  (STATE(roster, operator) == WAITING && STATE(roster, witness) == WAITING && \
   HAS(WITNESSES, witness) && !HAS(OF_SAME_USER(REQUEST_OF(operator)), REQUEST_OF(witness)))

inline remove_entries(leaving) {
  EACH_ENTRY(e) {
    if
    :: HAS(leaving, e) -> SET_STATE(next, e, ABSENT)
    :: !HAS(leaving, e) && IN_TEAM(next, e) && HAS(leaving, PARTNER(next, e)) ->
       SET_STATE(next, e, WAITING)
    :: else
    fi
  };
  listed = listed & ~(leaving)
}

inline admit_entries(wanted_entries) {
  EACH_ENTRY(e) {
    WHEN(HAS(wanted_entries & ~listed, e))
      if
      :: listed & CONFLICTS_OF(e) -> refused = refused | BIT(e)
      :: else ->
         SET_STATE(next, e, (HAS(IN_DCD, e) -> WAITING : ACTIVE));
         listed = listed | BIT(e)
      fi
    END
  }
}

inline form_teams() {
  EACH_ENTRY(e) {
    WHEN(HAS(OPERATORS & listed, e))
      EACH_ENTRY(f) {
        WHEN(CAN_PAIR(next, e, f))
          SET_STATE(next, e, IN_TEAM_WITH(f));
          SET_STATE(next, f, IN_TEAM_WITH(e))
        END
      }
    END
  }
}

/* `listed` must be that of `source`. As in the daemon, a host with nothing to add or remove forms
 * no teams, so nothing repairs a team that two concurrent writes have missed. */
inline compute_next(source, staying, to_list) {
  next = source;
  refused = 0;
  WHEN(listed & ~(staying) || to_list & ~listed)
    remove_entries(~(staying));
    admit_entries(to_list);
    form_teams()
  END
}
