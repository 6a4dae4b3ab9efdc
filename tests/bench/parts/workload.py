"""The policies and sessions that are measured.

Small is one department, and large a hundred that differ only in their random choices. So a session
does the same work in both, and their ratio shows what size alone costs.
"""

import random
from dataclasses import dataclass, field

from datasets import table

TRADES = 26  # each is three roles, one above the other
# Each tuple of roles is given to ten users. Five of them log in and activate it.
DUTIES = [
    ("operator",), ("witness",), ("key0",), ("key1",), ("key2",), ("lead",), ("helper",),
    ("plan", "apply"), ("maker",), ("checker",), ("day",), ("night",),
    ("buyer",), ("seller",), ("teller",), ("auditor",), ("vault", "alarm"), ("pilot",), ("copilot",),
    ("reserve",),
]
# The roles that may have to wait. A service's activate= cannot ask for those.
AT_LOGIN = {"operator", "witness", "key0", "key1", "key2", "lead", "helper"}
CONSTRAINTS = [
    ("ssd", ["buyer", "seller", "teller", "auditor"], {}),
    ("scd", ["vault", "alarm"], {}),
    ("scd", ["pilot", "copilot"], {"held": "in-teams"}),
    ("dsd", ["maker", "checker"], {"per": "session"}),
    ("dsd", ["day", "night"], {"per": "user"}),
    ("dsd", ["operator", "witness"], {"per": "user"}),
    ("dcd", ["plan", "apply"], {"per": "session"}),
    ("dcd", ["lead", "helper"], {"per": "user", "held": "jointly"}),
    ("dcd", ["operator", "witness"], {"per": "user", "held": "in-teams"}),
    ("dcd", ["key0", "key1", "key2"], {"per": "session", "held": "in-teams"}),
]


@dataclass
class Login:
    user: str
    permission: str  # one that it has
    roles: list[str]  # to activate, besides the at_login ones


@dataclass
class Workload:
    roles: dict[str, dict] = field(default_factory=dict)
    constraints: dict[str, dict] = field(default_factory=dict)
    sessions: list[Login] = field(default_factory=list)
    visitors: list[Login] = field(default_factory=list)  # who log in only to be timed
    pair: list[Login] = field(default_factory=list)  # an operator and a witness to spare

    def policy(self):
        sections = {"roles": self.roles, "constraints": self.constraints}
        return "".join(
            table(section, name, keys)
            for section, tables in sections.items() for name, keys in tables.items()
        )

    def casbin_rules(self):
        lines = []
        for name, role in self.roles.items():
            for permission in role["permissions"]:
                operation, _, item = permission.partition(":")
                lines.append(f"p, {name}, {item}, {operation}\n")
            lines += [f"g, {user}, {name}\n" for user in role["members"]]
            lines += [f"g, {name}, {junior}\n" for junior in role.get("inherits", [])]
        return "".join(lines)


def add_department(world, number, people, chance):
    """100 roles, 10 constraints and 100 sessions. Everyone has two trades, and 200 a duty too."""
    prefix = f"d{number}-"

    def add_role(name, **keys):
        permissions = [f"{operation}:{prefix}{name}" for operation in ("read", "write")]
        world.roles[prefix + name] = {"members": [], "permissions": permissions, **keys}

    for trade in range(TRADES):
        add_role(f"trade{trade}-0")
        for rank in (1, 2):
            add_role(f"trade{trade}-{rank}", inherits=[f"{prefix}trade{trade}-{rank - 1}"])
    for name in (name for duty in DUTIES for name in duty):
        add_role(name, **({"at_login": True} if name in AT_LOGIN else {}))
    for index, (kind, names, keys) in enumerate(CONSTRAINTS):
        roles = [prefix + name for name in names]
        world.constraints[f"{prefix}rule{index}"] = {"kind": kind, "roles": roles, **keys}

    for person in range(people):
        user = f"u{number}-{person}"
        trades = chance.sample(range(TRADES), 2)
        ranks = [f"{prefix}trade{trade}-{chance.randrange(3)}" for trade in trades]
        turn, place = divmod(person, len(DUTIES))
        duty = DUTIES[place] if turn < 10 else ()
        for role in ranks + [prefix + name for name in duty]:
            world.roles[role]["members"].append(user)
        asked = [prefix + name for name in duty if name not in AT_LOGIN]
        login = Login(user, f"read:{prefix}trade{trades[0]}-0", ranks[:1] + asked)
        if turn < 5:
            world.sessions.append(login)
        elif (number, turn) == (0, 5) and duty in (("operator",), ("witness",)):
            world.pair.append(Login(user, f"write:{prefix}{duty[0]}", []))
        elif turn == 10 and place < 4:
            world.visitors.append(login)


def departments(count, people=1000):
    world, chance = Workload(), random.Random(1)
    for number in range(count):
        add_department(world, number, people, chance)
    chance.shuffle(world.visitors)
    assert (len(world.roles), len(world.constraints), len(world.sessions)) == (
        100 * count, 10 * count, 100 * count
    )
    return world


def one_rule(sessions):
    """Teams of three under one constraint, and a tenth of the sessions queueing for one role."""
    keys = ["key0", "key1", "key2"]
    world = Workload(constraints={
        "rule": {"kind": "dcd", "roles": keys, "per": "user", "held": "in-teams"}
    })
    world.roles = {key: {"members": [], "permissions": [f"turn:{key}"]} for key in keys}
    for person in range(sessions):
        key = keys[person % 10 % 3]
        world.roles[key]["members"].append(f"u{person}")
        world.sessions.append(Login(f"u{person}", f"turn:{key}", [key]))
    return world
