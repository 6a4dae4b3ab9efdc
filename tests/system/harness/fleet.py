"""Hosts that each run rbacd, on machines of their own."""

import json
import time
from typing import Any, Sequence

from .accounts import password_of
from .daemon import Daemon
from .etcd import Etcd
from .login import Login
from .network import Machine
from .policies import FOUR_EYES
from .wait import wait_until

# Both of its constraints across the fleet, and a role that is each host's own affair.
FLEET_EYES = (
    FOUR_EYES.replace('per = "user"', 'per = "user"\nacross = "fleet"').replace('["alice"]', '["alice", "dave"]')
    + '[roles.reader]\nmembers = ["alice", "bob"]\npermissions = ["read:ledger"]\n'
)


def many_fleet_roles(count: int, members: list[str]) -> str:
    """The roles many0, many1 and so on. Each is under a fleet dsd of its own, and needs no password."""
    return "".join(
        f"[roles.many{n}]\nmembers = {json.dumps(members)}\nauthenticate = false\n[roles.other{n}]\n"
        f'[constraints.apart{n}]\nkind = "dsd"\nroles = ["many{n}", "other{n}"]\nper = "user"\nacross = "fleet"\n'
        for n in range(count)
    )


class Host(Daemon):
    def __init__(self, name: str, etcd: Etcd, **settings: object) -> None:
        super().__init__()
        self.name = name
        self.machine = Machine(name)
        self.enter = self.machine.enter
        self.halts: list[float] = []  # when it was killed or paused, and so ceased to honour anything
        folder = self.log_path.parent
        self.policy_path, self.socket_path = folder / "etc/policy.toml", folder / "run/rbacd.sock"
        self.run(f"""
            set -e; mkdir -p {folder}/etc {folder}/run /run/rbacd
            mkdir /sys/fs/cgroup/{folder.name}
            mount --bind {folder}/etc /etc/rbacd; mount --bind {folder}/run /run/rbacd
        """).ok()
        self.settings: dict[str, object] = {"endpoints": [member.url for member in etcd.members], **settings}
        self.configure()

    def configure(self, **settings: object) -> None:
        self.settings |= settings
        lines = [f"{key} = {json.dumps(value)}\n" for key, value in self.settings.items()]
        self.policy_path.with_name("rbacd.toml").write_text("".join(["[fleet]\n", *lines]))

    def start(
        self, policy: str | None = None, *arguments: str, wrapper: Sequence[str] = (), ready: bool = True
    ) -> None:
        """In a cgroup of its own, since a daemon ends the commands below it that it does not know."""
        procs = f"/sys/fs/cgroup/{self.log_path.parent.name}/cgroup.procs"
        entering = ("sh", "-c", f'echo 0 >{procs} && exec "$@"', "sh")
        super().start(policy, *arguments, wrapper=(*entering, *wrapper), ready=ready)

    def log_in(self, user: str, answers: bool = False) -> Login:
        return Login(user, [*self.enter, "/bin/login", user], password_of(user), answers)

    def fleet(self) -> Any:
        return self.run("rbacctl status --json").json()["fleet"]

    def await_obstacle(self, words: str) -> None:
        wait_until(lambda: words in self.fleet()["obstacle"], f"{self.name} to report {words!r}")

    def await_step(self) -> None:
        def in_sync() -> bool:
            fleet = self.fleet()
            return bool(fleet["hosts"]) and not fleet["obstacle"]

        wait_until(in_sync, f"{self.name} to be in sync with the fleet")

    def kill(self) -> None:
        super().kill()
        self.halts.append(time.time())

    def pause(self) -> None:
        super().pause()
        self.halts.append(time.time())
