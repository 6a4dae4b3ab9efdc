"""A policy and a queue under which each of alice's requests starts a long search for a team."""

import json
import random
import subprocess

from .daemon import Daemon
from .wait import wait_until

ROLES = [f"part{number}" for number in range(8)]
# One for each request, so that no one goes over their share of even a sanitized daemon's time.
QUEUERS = [f"queuer{number}" for number in range(27)]
_ROLE = f"members = {json.dumps(['alice', *QUEUERS])}\nauthenticate = false\n"
POLICY = "".join(f"[roles.{role}]\n{_ROLE}" for role in ROLES) + f"""
[constraints.all-parts]
kind = "dcd"
roles = {json.dumps(ROLES)}
per = "session"
held = "in-teams"
"""


def pair(chance: random.Random) -> list[str]:
    return chance.sample(ROLES, 2)


def fill_queue(daemon: Daemon) -> None:
    """Opens sessions that each request two roles, and stay."""
    chance = random.Random(1)
    earlier = len(daemon.log(event="request"))
    with open("/etc/passwd", "a", encoding="utf-8") as accounts:
        accounts.writelines(f"{user}:*:{3000 + n}:100::/:/bin/false\n" for n, user in enumerate(QUEUERS))
    for number, user in enumerate(QUEUERS):
        subprocess.Popen(
            ["setpriv", "--reuid", user, "rbac-activate", *pair(chance), "--", "sleep", "inf"],
            stderr=subprocess.DEVNULL,
        )
        wait_until(lambda: len(daemon.log(event="request")) > earlier + number, "the request")
