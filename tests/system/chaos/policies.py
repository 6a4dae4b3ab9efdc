"""Small policies, as the tables of their TOML."""

import copy
import json
import random
import time

from harness.accounts import PEOPLE

from .clocks import DAY
from .groups import GROUPS

ROLES = ("r0", "r1", "r2", "r3", "r4")
SUPERVISED = ROLES[0]  # no role inherits it, so a command depends on one request
AT_LOGIN = "reader"  # everyone's in every policy, and under no constraint


def _policy(members, constraints, consent=()):
    roles = {name: {"members": list(users), "authenticate": False} for name, users in members.items()}
    for name in consent:
        roles[name]["consent"] = True
    roles[AT_LOGIN] = {"members": list(PEOPLE), "at_login": True, "authenticate": False}
    return {
        "settings": {},
        "assignments": {},
        "roles": roles,
        "constraints": {f"c{number}": keys for number, keys in enumerate(constraints)},
    }


def _teams(roles, at_least, per):
    return {"kind": "dcd", "roles": roles, "at_least": at_least, "per": per, "held": "in-teams"}


_OPEN_TO_ALL = dict.fromkeys(ROLES, PEOPLE)
_CLASSICS = [
    _policy(_OPEN_TO_ALL, [_teams(ROLES[:2], 2, "user"), _teams(ROLES[2:], 3, "session"),
                           {"kind": "dsd", "roles": ROLES[:2], "per": "user"}]),
    # Under these two, teams are often regrouped.
    _policy(_OPEN_TO_ALL, [_teams(ROLES[:3], 2, "session")]),
    _policy(_OPEN_TO_ALL, [_teams(ROLES[:4], 2, "user")]),
    _policy(_OPEN_TO_ALL, [_teams(ROLES[:2], 2, "user"), _teams(ROLES[2:], 2, "session") | {"held": "jointly"}],
            consent=["r1", "r4"]),
]


def _random_constraint(dice, names):
    roles = dice.sample(names, dice.randint(2, 4))
    keys = {"roles": roles, "per": dice.choice(["session", "user"]), "hierarchy": dice.random() < 0.7}
    if dice.random() < 0.25:
        return {"kind": "dsd", "at_most": dice.randint(1, len(roles) - 1), **keys}
    held = dice.choice(["alone", "jointly", "in-teams", "in-teams"])
    return {"kind": "dcd", "at_least": dice.randint(2, len(roles)), "held": held, **keys}


def _random_policy(dice):
    names = ROLES[:dice.randint(4, 5)]
    policy = _policy({name: dice.sample(PEOPLE, dice.randint(3, 5)) for name in names},
                     [_random_constraint(dice, names) for _ in range(dice.randint(1, 3))],
                     consent=[name for name in names if dice.random() < 0.15])
    for rank, name in enumerate(names):
        policy["roles"][name]["inherits"] = [junior for junior in names[1:rank] if dice.random() < 0.1]
    return policy


def _move_members_to_groups(dice, roles):
    for keys in roles.values():
        if dice.random() < 0.6:
            keys["members"] = dice.sample(PEOPLE, dice.randint(0, 2)) + [
                f"%{group}" for group in dice.sample(GROUPS, dice.randint(1, 2))]


def _move_members_to_assignments(dice, roles, today):
    assignments = {}
    for name, keys in roles.items():
        for user in dice.sample(keys["members"], dice.randint(0, 3)):
            keys["members"].remove(user)
            days = dice.choice([{"until": 1}, {"until": 1}, {"until": 2}, {"until": 0}, {"from": 1},
                                {"from": 0, "until": 1}, {"from": 1, "until": 2}])
            assignments[f"{user}-{name}"] = {"user": user, "roles": [name]} | {
                key: today + count * DAY for key, count in days.items()}
    return assignments


def choose_policy(dice: random.Random, today: int):
    """Dates are in seconds since 1970.

    No policy has both groups and assignments. A lapse goes by the groups that the daemon last saw, which
    a history does not show.
    """
    policy = copy.deepcopy(dice.choice(_CLASSICS)) if dice.random() < 0.5 else _random_policy(dice)
    roles = {name: keys for name, keys in policy["roles"].items() if name != AT_LOGIN}
    members = dice.choice(["names", "groups", "assignments"])
    if members == "groups":
        _move_members_to_groups(dice, roles)
    elif members == "assignments":
        policy["assignments"] = _move_members_to_assignments(dice, roles, today)
    policy["settings"]["wait_timeout"] = dice.choice(["1h", "2h", "24h", "24h"])
    for keys in roles.values():
        if dice.random() < 0.2:
            keys["max_duration"] = dice.choice(["1h", "2h"])
    roles[SUPERVISED] |= {"on_loss": dice.choice(["pause", "pause", "terminate"]), "approve": dice.random() < 0.6}
    return policy


def reachable_roles(policy, names) -> set[str]:
    """The roles that list any of these users or %groups as members, with their juniors."""
    roles = {role for role, keys in policy["roles"].items() if set(names) & set(keys["members"])}
    for role in reversed(policy["roles"]):  # a junior comes before its seniors
        if role in roles:
            roles.update(policy["roles"][role].get("inherits", []))
    return roles


def _toml_value(key: str, value) -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(value)) if key in ("from", "until") else json.dumps(value)


def to_toml(policy) -> str:
    tables = {"settings": policy["settings"]}
    for kind in ("roles", "constraints", "assignments"):
        tables |= {f"{kind}.{name}": keys for name, keys in policy[kind].items()}
    return "".join(
        f"[{name}]\n" + "".join(f"{key} = {_toml_value(key, value)}\n" for key, value in keys.items())
        for name, keys in tables.items()
    )
