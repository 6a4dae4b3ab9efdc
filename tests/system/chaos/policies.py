"""Small policies, as the tables of their TOML."""

import json
import random

from harness.accounts import PEOPLE

ROLES = ("r0", "r1", "r2", "r3", "r4")
AT_LOGIN = "reader"  # everyone's in every policy, and under no constraint


def _policy(members, constraints, consent=()):
    roles = {name: {"members": list(users), "authenticate": False} for name, users in members.items()}
    for name in consent:
        roles[name]["consent"] = True
    roles[AT_LOGIN] = {"members": list(PEOPLE), "at_login": True, "authenticate": False}
    return {
        "settings": {"wait_timeout": "24h"},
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


def choose_policy(dice: random.Random):
    if dice.random() < 0.5:
        return dice.choice(_CLASSICS)
    names = ROLES[:dice.randint(4, 5)]
    policy = _policy({name: dice.sample(PEOPLE, dice.randint(3, 5)) for name in names},
                     [_random_constraint(dice, names) for _ in range(dice.randint(1, 3))],
                     consent=[name for name in names if dice.random() < 0.15])
    for rank, name in enumerate(names):
        policy["roles"][name]["inherits"] = [junior for junior in names[:rank] if dice.random() < 0.1]
    return policy


def to_toml(policy) -> str:
    tables = {"settings": policy["settings"]}
    for kind in ("roles", "constraints"):
        tables |= {f"{kind}.{name}": keys for name, keys in policy[kind].items()}
    return "".join(
        f"[{name}]\n" + "".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items())
        for name, keys in tables.items()
    )
