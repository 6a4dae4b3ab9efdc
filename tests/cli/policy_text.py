"""Policies written from Python values."""

import json


def table(section, name, **keys):
    lines = [f"[{section}.{json.dumps(name, ensure_ascii=False)}]"]
    lines += [f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in keys.items()]
    return "\n".join(lines) + "\n"


def role(name, *members, **keys):
    return table("roles", name, members=members, **keys)


def constraint(name, kind, roles, **keys):
    return table("constraints", name, kind=kind, roles=list(roles), **keys)
