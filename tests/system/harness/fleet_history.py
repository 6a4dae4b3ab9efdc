"""Holds the hosts' audit trails, merged by the clock that they share, to the naive model."""

import json
import subprocess
import tomllib
from datetime import datetime
from typing import Any, Iterator

from .fleet import Host

Held = tuple[str, int, str, str, tuple[str, ...]]  # host, session, user, role, and the names after --with


def _timeline(hosts: list[Host]) -> Iterator[tuple[float, frozenset[Held]]]:
    """The roles that were honoured anywhere, from each moment on."""
    steps: list[tuple[float, str, Any]] = [(when, host.name, None) for host in hosts for when in host.halts]
    for host in hosts:
        steps += [(datetime.fromisoformat(e["time"]).timestamp(), host.name, e) for e in host.log()]
    active: set[tuple[str, int, str, str]] = set()
    names = {}
    for when, name, entry in sorted(steps, key=lambda step: step[0]):
        if entry is None:
            active = {held for held in active if held[0] != name}
        elif entry["event"] == "request":
            for role in entry["roles"]:
                names[name, entry["session"], entry["user"], role] = tuple(entry.get("with_users", ()))
        elif entry["event"] in ("activation", "suspension", "drop", "expiry", "revocation"):
            held = (name, entry["session"], entry["user"], entry["roles"][0])
            active = active | {held} if entry["event"] == "activation" else active - {held}
        yield when, frozenset((*held, names.get(held, ())) for held in active)


def _is_legal(policy: dict[str, Any], active: frozenset[Held], with_names: bool = True) -> bool:
    def request(held: Held) -> dict[str, Any]:
        return {"role": held[3], "state": "active"} | ({"with": held[4]} if with_names and held[4] else {})

    sessions = [
        {"session": number, "user": place[2], "requests": [request(held) for held in active if held[:3] == place]}
        for number, place in enumerate({held[:3] for held in active}, 1)
    ]
    history = [{"event": "start", "policy": policy}, {"event": "glimpse", "sessions": sessions}]
    verdict = subprocess.run(
        "/build/tests/model/check_history", input="".join(json.dumps(line) + "\n" for line in history),
        capture_output=True, text=True, check=False,
    )
    assert verdict.returncode in (0, 1), verdict
    return verdict.returncode == 0


def longest_breach(hosts: list[Host], policy_text: str, now: float) -> float:
    """For how long a dcd was broken at a stretch. A dsd may never be."""
    policy = tomllib.loads(policy_text)
    separations = {**policy, "constraints": {k: c for k, c in policy["constraints"].items() if c["kind"] == "dsd"}}
    verdicts: dict[frozenset[Held], bool] = {}
    longest, since = 0.0, None
    for when, active in [*_timeline(hosts), (now, frozenset())]:
        if active not in verdicts:
            verdicts[active] = _is_legal(policy, active)
            assert verdicts[active] or _is_legal(separations, active, with_names=False), f"a dsd was broken: {set(active)}"
        if since is not None:
            longest = max(longest, when - since)
        since = None if verdicts[active] else since or when
    return longest
