"""Does random things to a real daemon, and records what each was told. It judges none of it."""

import collections
import json
import random
import signal
import subprocess
import threading
import time
from pathlib import Path

from harness.accounts import PEOPLE
from harness.varlink import Connection, request

from .logins import CheapLogin
from .policies import AT_LOGIN, ROLES, choose_policy, to_toml

CHECKER = "/build/tests/model/check_history"
STATE = Path("/run/rbacd/state")

MOST_LOGINS = 9
# Two more may be asked for. Up to 12 the engine promises an exact search, and the model is quick.
MOST_REQUESTS = 10


class Violation(AssertionError):
    """The checker's verdict, and the history that led to it."""


class Recorder:
    """Feeds the checker as the history grows, so that a run stops soon after a violation."""

    def __init__(self, copy=None) -> None:
        self._checker = subprocess.Popen(
            [CHECKER], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        )
        self._copy = copy
        self._recent = collections.deque(maxlen=5000)
        self._lines = 0

    def record(self, event: str, **fields: object) -> None:
        line = json.dumps({"event": event, **fields}, separators=(",", ":")) + "\n"
        self._lines += 1
        self._recent.append((self._lines, line))
        if self._copy:
            self._copy.write(line)
        try:
            self._checker.stdin.write(line)
        except BrokenPipeError:
            self.finish()

    def finish(self) -> str:
        verdict = self._checker.communicate()[0]
        if self._checker.returncode != 0:
            last = int(verdict.split()[1].rstrip(":")) if verdict else self._lines
            lines = [f"{number} {line}" for number, line in self._recent if number <= last]
            raise Violation(verdict + "".join(lines[-20:]))
        return verdict.strip()


def _as_root(method: str, **parameters: object):
    try:
        connection = Connection()
    except ConnectionError:
        return None
    with connection.socket:
        return connection.call(request(method, **parameters))


class ChaosRun:
    """One call is made at a time. The daemon's death comes from a timer, at any point of them.

    The seed fixes each choice, but not where a kill lands, so two runs part ways at some kill.
    """

    def __init__(self, rbacd, seed: int, recorder: Recorder) -> None:
        self.counts = collections.Counter()
        self._rbacd = rbacd
        self._dice = random.Random(seed)
        self._record = recorder.record
        self._logins: dict[int, CheapLogin] = {}
        self._numbers_by_pid: dict[int, int] = {}
        self._daemons_ids: dict[int, int] = {}
        self._ended: list[int] = []  # logins whose end the daemon may not have seen yet
        self._requests = []  # as last seen, each with its session's number and user
        self._unapplied = {}  # a policy on disk that the daemon may not have read
        self._up = False
        self._killer: threading.Timer | None = None

    def run(self, events: int, kills: int, progress=lambda: None) -> None:
        try:
            self._run(events, kills, progress)
        finally:
            # A violation can end the run with a kill under way, which would be taken for a crash.
            if self._killer:
                self._await_kill()

    def _run(self, events: int, kills: int, progress) -> None:
        self._write_policy()
        self._start()
        while self.counts["events"] < events or self.counts["kills"] < kills or self._killer:
            due = (self.counts["kills"] + 0.5) * events / kills if kills else float("inf")
            if not self._killer and self.counts["kills"] < kills and self.counts["events"] >= due:
                self._arm_killer()
            self._act({self._log_in: 14, self._log_out: 5, self._kill_opener: 5, self._activate: 30,
                       self._join: 14, self._ask_again: 8, self._drop: 12,
                       self._revoke: 4, self._reload: 3, self._gate: 8})
            if not self._observe():
                self._outage()
                progress()
        self._check_log()
        for login in self._logins.values():
            login.logout()

    def before_restart(self) -> None:
        """For a test to plant a fault."""

    def _act(self, weights) -> None:
        action = self._dice.choices(list(weights), list(weights.values()))[0]
        if len(self._logins) < 3:
            action = self._log_in
        elif action == self._log_in and len(self._logins) >= MOST_LOGINS:
            action = self._log_out
        elif action in (self._activate, self._join) and len(self._requests) > MOST_REQUESTS:
            action = self._drop
        action()
        self.counts["events"] += 1
        self.counts[action.__name__.strip("_")] += 1

    def _observe(self) -> bool:
        if not (reply := _as_root("Status")):
            return False
        self._record_ends()
        sessions = reply["parameters"]["sessions"]
        numbers = {s["id"]: self._numbers_by_pid.get(s["pid"], 0) for s in sessions}
        for daemons_id, number in numbers.items():
            assert self._daemons_ids.setdefault(number, daemons_id) == daemons_id, "a session's id changed"
        self._record("state", sessions=[
            {"session": numbers[s["id"]], "user": s["user"], "requests": [
                {"role": r["role"], "state": r["state"], "reason": r["reason"], "with": r["with"], "partners": [
                    {"constraint": p["constraint"], "session": numbers.get(p["session"], 0)}
                    for p in r["partners"]]}
                for r in s["requests"]]}
            for s in sessions])
        self._requests = requests = [r | {"session": numbers[s["id"]], "user": s["user"]}
                                     for s in sessions for r in s["requests"] if r["role"] != AT_LOGIN]
        self.counts["states with named partners"] += any(r["partners"] and r["with"] for r in requests)
        self.counts["states that await consent"] += any(r["awaits"] for r in requests)
        self.counts["states with partners"] += any(r["partners"] for r in requests)
        self.counts["states with waiting"] += any(r["state"] == "waiting" for r in requests)
        return True

    def _record_ends(self) -> None:
        if self._ended:
            self._record("close", sessions=self._ended)
            self._ended = []

    def _record_call(self, event: str, reply, **fields: object) -> None:
        result = "unknown" if reply is None else "refused" if "error" in reply else "ok"
        self.counts[f"calls {result}"] += 1
        self._record(event, result=result, **fields)

    # The daemon's life

    def _arm_killer(self) -> None:
        self._killer = threading.Timer(self._dice.uniform(0, 0.02), self._rbacd.process.kill)
        self._killer.start()

    def _await_kill(self) -> None:
        self._killer.join()
        self._killer = None
        assert self._rbacd.process.wait() == -signal.SIGKILL

    def _outage(self) -> None:
        assert self._killer, f"rbacd stopped answering by itself:\n{self._rbacd.log_text()[-2000:]}"
        self._await_kill()
        self.counts["kills"] += 1
        if self._ended:
            self._record("close", sessions=self._ended, result="unknown")
        self._record("stop")
        self._up = False
        for _ in range(self._dice.choice([0, 0, 0, 1, 2, 4])):
            self._act({self._log_in: 3, self._log_out: 2, self._kill_opener: 2, self._gate: 1,
                       self._write_policy: 1})
            self._record_ends()
        self._record_ends()
        self._check_log()
        self.before_restart()
        if self._dice.random() < 0.3:
            self._kill_during_start()
        self._start()

    def _kill_during_start(self) -> None:
        self._rbacd.start(ready=False)  # the socket is there before the state is read
        time.sleep(self._dice.uniform(0, 0.002))
        self._rbacd.kill()
        self.counts["kills during a start"] += 1
        self._record("start", result="unknown", **self._unapplied)
        self._record("stop")

    def _start(self) -> None:
        self._rbacd.start()
        self._record("start", **self._unapplied)
        self._unapplied = {}
        self._up = True
        assert self._observe(), f"rbacd did not come back:\n{self._rbacd.log_text()[-2000:]}"

    def _check_log(self) -> None:
        """A kill must never leave damage. The log is then emptied, as it is kept in memory."""
        failures = [line for line in self._rbacd.log_text().splitlines() if '"event":"failure"' in line]
        assert not failures, failures
        self.counts["requests ended by striking"] += self._rbacd.log_text().count("whom it was for")
        self._rbacd.log_path.write_text("")

    # What people do

    def _pick(self) -> tuple[int, CheapLogin]:
        return self._dice.choice(list(self._logins.items()))

    def _log_in(self) -> None:
        over_ssh = self._dice.random() < 0.02
        login = CheapLogin(self._dice.choice(PEOPLE), over_ssh)
        self.counts["logins"] += 1
        self.counts["logins over ssh"] += over_ssh
        self.counts["logins while down"] += not self._up
        self._record("login", user=login.user, worked=login.worked)
        if not login.worked:
            return
        number = self._numbers_by_pid[login.opener_pid] = self.counts["logins"]
        self._logins[number] = login
        if not self._up:
            return
        if over_ssh:  # sshd shows a command's user no messages
            registered = (login.call("List") or {}).get("parameters", {}).get("session")
        else:
            registered = "no roles" not in login.told and "did not answer" not in login.told
        reply = {} if registered else None
        self._record_call("open", reply, session=number, user=login.user)
        self._record("activate", session=number, roles=[AT_LOGIN], result="ok" if registered else "unknown")
        if not registered and self._rbacd.process.poll() is None:
            # The module gave up on a slow daemon, which might register the login at any later time.
            self._log_out(number)

    def _log_out(self, number: int | None = None) -> None:
        number = number or self._pick()[0]
        login = self._logins.pop(number)
        self._record("login", user=login.user, worked=login.logout() == 0)
        self._ended.append(number)

    def _kill_opener(self) -> None:
        number, login = self._pick()
        login.kill_opener()
        self._ended.append(number)
        del self._logins[number]
        if not login.over_ssh:  # what the login left running has no roles, from this moment
            if reply := login.call("Gate", service="chaos", roles=[AT_LOGIN]):
                self._record_ends()
                self._record("gate", session=number, role=AT_LOGIN, allowed=reply["parameters"]["allowed"])
        login.logout()

    def _activate(self) -> None:
        roles = self._dice.sample(ROLES, self._dice.choice([1, 1, 1, 2]))
        self._ask(self._pick()[0], roles, self._dice.sample(PEOPLE, self._dice.choice([0, 0, 0, 0, 1, 2])))

    def _join(self) -> None:
        """Names someone who has a request, as random names seldom make a team."""
        if not self._requests:
            return self._activate()
        theirs = self._dice.choice(self._requests)
        role = self._dice.choice([role for role in ROLES if abs(ROLES.index(role) - ROLES.index(theirs["role"])) == 1])
        self._ask(self._pick()[0], [role], [theirs["user"], *self._dice.sample(PEOPLE, self._dice.choice([0, 0, 1]))])

    def _ask_again(self) -> None:
        """Gives another reason, which a partner must agree to. With names, it agrees again too."""
        named = {name for request in self._requests for name in request["with"]}
        requests = [r for r in self._requests if (r["with"] or r["user"] in named) and r["session"] in self._logins]
        if not requests:
            return self._activate()
        own = self._dice.choice(requests)
        self._ask(own["session"], [own["role"]], own["with"] if self._dice.random() < 0.7 else [])

    def _ask(self, number: int, roles: list[str], names: list[str]) -> None:
        login = self._logins[number]
        options = {"roles": roles, "reason": f"event {self.counts['events']}"}
        if names:
            options["with"] = sorted(set(names))
        reply = login.call("Activate", **options)
        if reply and reply.get("error") == "io.rbacd.ConsentNeeded":
            reply = login.call("Activate", seen=reply["parameters"]["seen"], **options)
        # On a starved machine the module in the worker gives up on the daemon, and says so.
        if reply and ("prompt" in reply["parameters"] or reply.get("error") == "io.rbacd.Busy"):
            reply = None
        self._record_call("activate", reply, session=number, **options)

    def _drop(self) -> None:
        number, login = self._pick()
        roles = self._dice.sample(ROLES[:4], self._dice.choice([0, 1, 1, 2]))
        self._record_call("drop", login.call("Drop", roles=roles), session=number, roles=roles)

    def _revoke(self) -> None:
        choices = {"user": self._dice.choice(PEOPLE), "role": self._dice.choice(ROLES[:4])}
        whom = {key: choices[key] for key in self._dice.choice([["user"], ["role"], ["user", "role"]])}
        self._record_call("revoke", _as_root("Revoke", **whom), **whom)

    def _write_policy(self) -> None:
        self._unapplied = {"policy": choose_policy(self._dice)}
        self._rbacd.write_policy(to_toml(self._unapplied["policy"]))

    def _reload(self) -> None:
        self._write_policy()
        reply = _as_root("Reload")
        self._record_call("reload", reply, **self._unapplied)
        if reply:
            self._unapplied = {}

    def _gate(self) -> None:
        number, login = self._pick()
        role = self._dice.choice(ROLES)
        reply = login.call("Gate", service="chaos", roles=[role])
        if reply and "error" not in reply:
            self._record("gate", session=number, role=role, allowed=reply["parameters"]["allowed"])
