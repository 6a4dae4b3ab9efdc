"""Running commands outside any login, and looking at the host's processes."""

import contextlib
import json
import os
import shlex
import signal
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .wait import TIMEOUT, wait_until


@dataclass
class Result:
    code: int
    out: str
    err: str

    @property
    def text(self) -> str:
        return self.out + self.err

    def ok(self) -> "Result":
        assert self.code == 0, self
        return self

    def json(self) -> Any:
        return json.loads(self.ok().out)


def run(command: str, user: str = "root", stdin: str = "", timeout: float = TIMEOUT) -> Result:
    """Runs a shell command with no login and no terminal."""
    argv = ["bash", "-c", command]
    if user != "root":
        argv = ["setpriv", "--reuid", user, "--regid", user, "--init-groups", "--reset-env", *argv]
    done = subprocess.run(
        argv, input=stdin, capture_output=True, text=True, errors="replace", cwd="/",
        timeout=timeout, start_new_session=True, check=False,
    )
    return Result(done.returncode, done.stdout, done.stderr)


def run_in_tmux(user: str, command: str) -> Result:
    """Runs a command as a child of the user's running tmux server."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        folder.chmod(0o777)
        line = f"cd {folder}; ({command}) >out 2>err; echo $? >ending; mv ending code"
        run(f"tmux new-window -d {shlex.quote(line)}", user).ok()
        wait_until((folder / "code").exists, f"{command!r} to end")
        code, out, err = ((folder / part).read_text() for part in ("code", "out", "err"))
        return Result(int(code), out, err)


def _stat(pid: int) -> list[str]:
    """The fields of /proc/PID/stat from the state on."""
    return Path(f"/proc/{pid}/stat").read_text(errors="replace").rpartition(")")[2].split()


def parent_of(pid: int) -> int:
    return int(_stat(pid)[1])


def state_of(pid: int) -> str:
    """The state's letter, as in ps; X when the process is gone."""
    try:
        return _stat(pid)[0]
    except (FileNotFoundError, ProcessLookupError):
        return "X"


def is_alive(pid: int) -> bool:
    return state_of(pid) not in "XZ"


def cgroup_of(pid: int) -> Path:
    line = next(line for line in Path(f"/proc/{pid}/cgroup").read_text().splitlines() if line.startswith("0::"))
    return Path("/sys/fs/cgroup" + line[3:])


def is_frozen(pid: int) -> bool:
    return "frozen 1" in (cgroup_of(pid) / "cgroup.events").read_text()


def live_pids() -> set[int]:
    return {int(name) for name in os.listdir("/proc") if name.isdigit() and is_alive(int(name))}


def children_of(parent: int) -> list[int]:
    return [int(pid) for pid in run(f"pgrep --parent {parent}").out.split()]


def end_all_but(spared: set[int]) -> None:
    """Kills the host's other processes. Its pid namespace holds only what the tests started."""

    def none_left() -> bool:
        strays = live_pids() - spared
        for pid in strays:
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        return not strays

    wait_until(none_left, "stray processes to die")
