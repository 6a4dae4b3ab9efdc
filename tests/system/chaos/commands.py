"""Real runs of sudo, and what the kernel shows of them."""

import os
import select
from pathlib import Path

from harness.processes import is_alive, is_frozen
from harness.wait import wait_until
from supervision_support import set_sudo_up

from .policies import SUPERVISED

PROGRAM = "/usr/local/bin/chaos-command"


def install(files) -> None:
    files.write(PROGRAM, "#!/bin/sh\necho $$ >/run/chaos/$1\nexec sleep infinity\n", 0o755)
    set_sudo_up(files, f"%:{SUPERVISED} ALL=(root) NOPASSWD: {PROGRAM}")


class Command:
    """`state` is as last seen: new, pending, running, paused or gone."""

    def __init__(self, number: int, session: int, login) -> None:
        self.number = number
        self.session = session
        self.state = "new"
        self.listed = {}  # what the daemon last said of it
        self._pid_file = Path(f"/run/chaos/{number}")
        self._pid = 0
        self._sudo = os.pidfd_open(login.start_sudo(f"{PROGRAM} {number}"))

    def has_run(self) -> bool:
        if not self._pid and self._pid_file.exists() and (text := self._pid_file.read_text()):
            self._pid = int(text)
            self._pid_file.unlink()
        return self._pid != 0

    def await_start_or_exit(self) -> None:
        """With the daemon gone, so that the next one does not find it half started."""
        wait_until(lambda: self.has_run() or self._has_sudo_exited(), "sudo to give up, or go on")

    def agrees_with(self, listing) -> bool:
        """Whether the processes have got to where the daemon says that they are. If so, it sets `state`."""
        listed = next((one for one in listing if one["command"] == f"{PROGRAM} {self.number}"), None)
        if self._has_sudo_exited():
            state = None if self.has_run() and is_alive(self._pid) else "gone"
        elif not listed or listed["note"].startswith("was ended"):
            state = None
        elif not self.has_run():
            state = "pending" if listed["awaits"] else None
        else:
            state = "paused" if self._is_frozen() else "running"
        if state is None or (state != "gone" and state != listed["state"]):
            return False
        self.state, self.listed = state, listed
        return True

    def close(self) -> None:
        os.close(self._sudo)

    def _has_sudo_exited(self) -> bool:
        return bool(select.select([self._sudo], [], [], 0)[0])

    def _is_frozen(self) -> bool:
        try:
            return is_frozen(self._pid)
        except OSError:  # it has just ended
            return False
