"""rbacd as a process."""

import json
import shlex
import shutil
import signal
import subprocess
import tempfile
import textwrap
from pathlib import Path
from typing import Any, Sequence

from .processes import Result, run, state_of
from .varlink import Connection, accepts, request
from .wait import TIMEOUT, wait_until

POLICY = Path("/etc/rbacd/policy.toml")
SOCKET = Path("/run/rbacd/rbacd.sock")
OWN_SOCKETS = Path("/run/rbacd/users")


class Daemon:
    process: subprocess.Popen[bytes]
    policy_path = POLICY
    socket_path = SOCKET
    enter: tuple[str, ...] = ()  # the start of a command that runs where this daemon does

    def __init__(self) -> None:
        folder = Path(tempfile.mkdtemp(prefix="rbacd-"))
        self.log_path = folder / "log"
        self.log_path.touch()
        self._installed_settings = shutil.copytree(POLICY.parent, folder / "settings")

    def write_policy(self, text: str, path: Path | None = None) -> None:
        path = path or self.policy_path
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(textwrap.dedent(text))

    def start(
        self, policy: str | None = None, *arguments: str, wrapper: Sequence[str] = (), ready: bool = True
    ) -> None:
        """Returns once it answers, or with ready=False once it listens. With no policy, the one on disk stays."""
        if policy is not None:
            self.write_policy(policy)
        with self.log_path.open("ab") as log:
            self.process = subprocess.Popen(
                [*self.enter, *wrapper, "/usr/sbin/rbacd", *arguments],
                stdin=subprocess.DEVNULL, stdout=log, stderr=log, cwd="/", start_new_session=True,
            )
        wait_until(
            lambda: self.process.poll() is not None or accepts(self.socket_path), "rbacd to listen"
        )
        assert self.process.poll() is None, f"rbacd did not start:\n{self.log_text()}"
        if ready:
            self.await_ready()

    def await_ready(self) -> None:
        """Calls queue until the saved state has been judged again, and a login would not wait for that."""
        connection = Connection(connect=False)
        with connection.socket:
            connection.connect(self.socket_path)
            reply = connection.call(request("org.varlink.service.GetInfo"))
        assert reply, f"rbacd did not start:\n{self.log_text()}"

    def stop(self) -> int:
        """Sends SIGTERM and returns the exit code."""
        # In this order: a late SIGCONT would cancel the stop that LeakSanitizer waits for.
        self.resume()
        self.process.terminate()
        return self.process.wait(TIMEOUT)

    def kill(self) -> None:
        self.process.kill()
        self.process.wait(TIMEOUT)

    def pause(self) -> None:
        self.process.send_signal(signal.SIGSTOP)
        wait_until(lambda: state_of(self.process.pid) == "T", "rbacd to stop")

    def resume(self) -> None:
        self.process.send_signal(signal.SIGCONT)

    def kibibytes(self, field: str) -> int:
        """A figure of /proc/PID/status, such as VmRSS."""
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(status.partition(f"\n{field}:")[2].split()[0])

    def log_text(self) -> str:
        return self.log_path.read_text(errors="replace")

    def log(self, **fields: object) -> list[dict[str, Any]]:
        """The log's entries that have these values, over all of this object's starts."""
        entries = [json.loads(line) for line in self.log_text().split("\n")[:-1]]
        return [e for e in entries if all(e.get(key) == fields[key] for key in fields)]

    def run(self, command: str) -> Result:
        return run(shlex.join([*self.enter, "bash", "-c", command]))

    def sessions(self, user: str | None = None) -> list[dict[str, Any]]:
        """The sessions as root sees them."""
        sessions = self.run("rbacctl status --json").json()["sessions"]
        return [session for session in sessions if user in (None, session["user"])]

    def clean_up(self) -> None:
        """Stops the daemon if it should still run, and undoes its settings and state."""
        try:
            # returncode is set only once a test has waited for the process, so this catches a crash.
            if hasattr(self, "process") and self.process.returncode is None:
                code = self.stop()
                assert code == 0, f"rbacd ended with {code}:\n{self.log_text()}"
        finally:
            for folder in (POLICY.parent, SOCKET.parent):
                shutil.rmtree(folder, ignore_errors=True)
            shutil.copytree(self._installed_settings, POLICY.parent)
