"""Public RBAC data sets, converted to policies."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

# User-permission pairs in the sets collected at HP Labs, as republished by Carlo Blundo in
# RoleMining/ConstrainedRM.
HP_LABS_PAIRS = {
    "hc": 1486,
    "domino": 730,
    "emea": 7220,
    "apj": 6841,
    "fire1": 31951,
    "fire2": 36428,
    "americas_small": 105205,
    "americas_large": 185294,
    "customer": 45427,
}


@dataclass(frozen=True)
class MinedRole:
    name: str
    users: list[str]
    permissions: list[str]


def table(section: str, name: str, keys: Mapping[str, object]) -> str:
    """One TOML table. Its strings, numbers and lists are spelt as in JSON."""
    lines = [f"[{section}.{json.dumps(name, ensure_ascii=False)}]"]
    lines += [f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in keys.items()]
    return "\n".join(lines) + "\n"


def read_hp_labs(path: Path) -> list[MinedRole]:
    """Role 1, user 2 and permission 3 become r1, u2 and use:p3."""
    roles: list[MinedRole] = []
    for number, line in enumerate(path.read_text(encoding="utf-8-sig").splitlines(), 1):
        key, _, rest = line.strip().partition(":")
        items = rest.replace(",", " ").split()
        if key == "role" and len(items) == 1:
            roles.append(MinedRole(f"r{items[0]}", [], []))
        elif key == "users" and roles:
            roles[-1].users.extend(f"u{item}" for item in items)
        elif key == "permissions" and roles:
            roles[-1].permissions.extend(f"use:p{item}" for item in items)
        elif line.strip():
            raise ValueError(f"{path}:{number}: expected 'role:', then 'permissions:' and 'users:'")
    return roles


def hp_labs_policy(roles: list[MinedRole]) -> str:
    return "".join(
        table("roles", role.name, {"members": role.users, "permissions": role.permissions})
        for role in roles
    )


def hp_labs_pairs(roles: list[MinedRole]) -> set[tuple[str, str]]:
    return {(user, item) for role in roles for user in role.users for item in role.permissions}
