"""Real logins that cost little: see cheap_login.cpp."""

import json
import os
import select
import signal
import subprocess
from pathlib import Path

from harness.processes import parent_of
from harness.varlink import request
from harness.wait import TIMEOUT

PROGRAM = "/usr/local/bin/cheap_login"


def install(files) -> None:
    """Adds the program and its PAM service, and keeps modules that do no work out of the stacks."""
    files.write(PROGRAM, Path("/build/tests/system/chaos/cheap_login").read_bytes(), 0o755)
    files.write("/etc/pam.d/cheap-login", """
        session required pam_loginuid.so
        session required pam_rbac.so
    """)
    files.write("/etc/pam.d/rbac-activate", "account required pam_rbac.so activation\n")
    files.write("/etc/pam.d/other", "account required pam_deny.so\n")


def _await_input(descriptor: int, what: str) -> None:
    poll = select.poll()
    poll.register(descriptor, select.POLLIN)
    assert poll.poll(TIMEOUT * 1000), f"gave up waiting for {what}"


class CheapLogin:
    """`worked` is whether the user got their shell, and `told` what PAM said before that."""

    def __init__(self, user: str, over_ssh: bool = False) -> None:
        self.user = user
        self.over_ssh = over_ssh
        argv = ["ssh", f"{user}@localhost", f"exec {PROGRAM}"] if over_ssh else [PROGRAM, user]
        self._process = subprocess.Popen(
            argv, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, bufsize=0
        )
        self._unread = b""
        self.told = ""
        while (line := self._read_line()) and not line.startswith("ready "):
            self.told += line + "\n"
        self.worked = bool(line)
        self.opener_pid = self._process.pid
        if over_ssh and self.worked:
            listener = int(Path("/run/sshd.pid").read_text())
            self.opener_pid = int(line.split()[1])
            while (parent := parent_of(self.opener_pid)) != listener:
                self.opener_pid = parent
        self._opener = os.pidfd_open(self.opener_pid)

    def _read_line(self) -> str:
        while b"\n" not in self._unread:
            _await_input(self._process.stdout.fileno(), f"a line from {self.user}'s login")
            if not (more := self._process.stdout.read(65536)):
                return ""
            self._unread += more
        line, _, self._unread = self._unread.partition(b"\n")
        return line.decode()

    def call(self, method: str, **parameters: object):
        """The daemon's reply, or None if none came."""
        self._process.stdin.write(json.dumps(request(method, **parameters)).encode() + b"\n")
        line = self._read_line()
        return None if line in ("unreachable", "lost") else json.loads(line)

    def start_sudo(self, command: str) -> int:
        """Returns sudo's pid."""
        self._process.stdin.write(f"sudo {command}\n".encode())
        return int(self._read_line())

    def kill_opener(self) -> None:
        """The user's process lives on, as under tmux, until logout()."""
        signal.pidfd_send_signal(self._opener, signal.SIGKILL)
        _await_input(self._opener, "an opener to die")

    def logout(self) -> int:
        self._process.stdin.close()
        _await_input(self._opener, "a login to end")
        os.close(self._opener)
        self._process.stdout.close()
        return self._process.wait()
