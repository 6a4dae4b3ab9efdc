"""The daemons, accounts and helper programs of a measurement. All end with the throwaway host."""

import contextlib
import os
import subprocess
import time
from collections import defaultdict
from pathlib import Path

from harness.daemon import SOCKET

BUILT = Path("/build/tests/bench")
DRIVER = str(BUILT / "rbac_bench")
SCRATCH = Path("/run/bench")

_uids = {}


def write(name, text):
    SCRATCH.mkdir(exist_ok=True)
    (SCRATCH / name).write_text(text)
    return str(SCRATCH / name)


def add_accounts(logins):
    """Each login reads all of /etc/passwd, so add only those whom a measurement needs."""
    with open("/etc/passwd", "a") as passwd, open("/etc/shadow", "a") as shadow:
        for user in (login.user for login in logins if login.user not in _uids):
            uid = _uids[user] = 10_000 + len(_uids)
            passwd.write(f"{user}:x:{uid}:{uid}::/:/bin/sh\n")
            shadow.write(f"{user}:*:19000::::::\n")


def plan(logins, series="-", socket="-"):
    return "".join(
        f"{series} {socket} {login.user} {_uids.get(login.user, 0)} {login.permission} "
        + " ".join(login.roles) + "\n"
        for login in logins
    )


def drive(*arguments, logins="", into=None):
    """Runs the driver, and returns its samples by series."""
    samples = defaultdict(list) if into is None else into
    done = subprocess.run(
        [DRIVER, *map(str, arguments)], input=logins, stdout=subprocess.PIPE, text=True, check=True
    )
    for line in done.stdout.splitlines():
        series, nanoseconds = line.split()
        samples[series].append(int(nanoseconds))
    return samples


def race(rounds, logins="", **commands):
    return drive("race", rounds, *(word for pair in commands.items() for word in pair), logins=logins)


def memory(pid, field="VmRSS"):
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) * 1024 for line in lines if line.startswith(field))


class Daemon:
    """Unless it is the main one, which PAM and the commands reach, it has a /run/rbacd of its own."""

    def __init__(self, name, policy, is_main=False):
        self.name, self.policy = name, write(f"{name}.toml", policy)
        folder = SOCKET.parent if is_main else SCRATCH / name
        for needed in (folder, SOCKET.parent):
            needed.mkdir(exist_ok=True)
        self.socket, self.log = folder / SOCKET.name, SCRATCH / f"{name}.log"
        self._start()

    def restart(self, policy):
        """Returns the time until it is ready again."""
        self.stop()
        write(f"{self.name}.toml", policy)
        self._start()
        return self.start_up

    def _start(self):
        folder, log = self.socket.parent, self.log
        start = time.perf_counter_ns()
        self.process = subprocess.Popen(
            ["unshare", "--mount", "sh", "-c",
             f"mount --bind {folder} {SOCKET.parent} && exec rbacd --policy {self.policy}"],
            stderr=log.open("w"),
        )
        while "ready, with" not in log.read_text():
            assert self.process.poll() is None, log.read_text()
            time.sleep(0.002)
        self.start_up = time.perf_counter_ns() - start

    def plan(self, logins):
        return plan(logins, self.name, self.socket)

    @contextlib.contextmanager
    def holding(self, logins):
        """Keeps a process for each login, and stops the daemon at the end."""
        with subprocess.Popen([DRIVER, "hold"], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as holder:
            holder.stdin.write(self.plan(logins))
            holder.stdin.close()
            assert holder.stdout.readline() == "ready\n"
            assert len(os.listdir(f"/proc/{self.process.pid}/fd")) > len(logins)
            self.settle()
            yield
            self.stop()

    def settle(self):
        """Waits until it has taken no processor time for half a second."""
        def ticks():
            return Path(f"/proc/{self.process.pid}/stat").read_text().split()[13:15]

        before = None
        while before != (before := ticks()):
            time.sleep(0.5)

    def memory(self, field="VmRSS"):
        self.settle()
        return memory(self.process.pid, field)

    def stop(self):
        self.process.terminate()
        assert self.process.wait() == 0


class Casbin:
    def __init__(self, world):
        self.samples = []
        self._process = subprocess.Popen(
            [BUILT / "casbin", write("casbin.csv", world.casbin_rules())],
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True,
        )
        self.enforce(world.visitors[:1])  # waits for it to load
        self.samples.clear()

    def enforce(self, logins):
        for login in logins:
            print(login.user, login.permission, file=self._process.stdin, flush=True)
            self.samples.append(int(self._process.stdout.readline()))

    def stop(self):
        self._process.communicate()
