"""A policy and a queue under which each of alice's requests starts a long search for a team."""

import json
import random
import subprocess

from .daemon import Daemon
from .wait import wait_until

ROLES = [f"part{number}" for number in range(8)]
# Several, so that filling the queue takes no one over their share of the daemon's time.
QUEUERS = ["carol", "dave", "erin", "postgres"]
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
    for number in range(27):
        user = QUEUERS[number % len(QUEUERS)]
        subprocess.Popen(
            ["setpriv", "--reuid", user, "rbac-activate", *pair(chance), "--", "sleep", "inf"],
            stderr=subprocess.DEVNULL,
        )
        wait_until(lambda: len(daemon.log(event="request")) > earlier + number, "the request")
