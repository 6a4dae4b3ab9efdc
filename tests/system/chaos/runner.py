"""Does random things to a real daemon, and records what each was told. It judges none of it."""

import signal
import threading
import time
from pathlib import Path

from harness.accounts import PEOPLE

from . import daemon_log
from .clocks import HOUR, WRAPPER
from .logins import CheapLogin, install
from .policies import AT_LOGIN, ROLES, choose_policy, to_toml
from .recorder import Recorder
from .scene import Scene
from .supervision import Supervision
from .surroundings import Surroundings

STATE = Path("/run/rbacd/state")

MOST_LOGINS = 9
# Two more may be asked for. Up to 12 the engine promises an exact search, and the model is quick.
MOST_REQUESTS = 10


class ChaosRun(Scene):
    """One call is made at a time. The daemon's death comes from a timer, at any point of them.

    The seed fixes each choice, but not where a kill lands, so two runs part ways at some kill.
    """

    def __init__(self, rbacd, files, seed: int, recorder: Recorder, costly: float = 1) -> None:
        """`costly` multiplies the chance of sudo, and of a wait for the daemon's own recheck."""
        super().__init__(rbacd, seed, recorder)
        install(files)
        self.surroundings = Surroundings(self, files, costly)
        self._supervision = Supervision(self, files, costly)
        self._numbers_by_pid: dict[int, int] = {}
        self._ended: list[int] = []  # logins whose end the daemon may not have seen yet
        self._unapplied = {}  # a policy on disk that the daemon may not have read
        self._killer: threading.Timer | None = None

    def run(self, events: int, kills: int, progress=lambda: None, until=lambda: True) -> None:
        """After so many events and kills, it goes on `until` that is true."""
        try:
            self._run(events, kills, progress, until)
        finally:
            # A violation can end the run with a kill under way, which would be taken for a crash.
            if self._killer:
                self._await_kill()

    def _run(self, events: int, kills: int, progress, until) -> None:
        self._write_policy()
        self._start()
        while self.counts["events"] < events or self.counts["kills"] < kills or self._killer or not until():
            due = (self.counts["kills"] + 0.5) * events / kills if kills else float("inf")
            if not self._killer and self.counts["events"] >= due and (self.counts["kills"] < kills or not until()):
                self._arm_killer()
            self._act({self._log_in: 14, self._log_out: 5, self._kill_opener: 5, self._activate: 30,
                       self._join: 14, self._ask_again: 8, self._drop: 12,
                       self._revoke: 4, self._reload: 3, self._gate: 8, self._decline: 3,
                       **self.surroundings.weights(), **self._supervision.weights()})
            if not self._observe():
                self._outage()
                progress()
        self._check_log()
        for login in self.logins.values():
            login.logout()
        self._supervision.close()

    def before_restart(self) -> None:
        """For a test to plant a fault."""

    def _act(self, weights) -> None:
        action = self.dice.choices(list(weights), list(weights.values()))[0]
        if len(self.logins) < 3:
            action = self._log_in
        elif action == self._log_in and len(self.logins) >= MOST_LOGINS:
            action = self._log_out
        elif action in (self._activate, self._join) and len(self.requests) > MOST_REQUESTS:
            action = self._drop
        action()
        self.counts["events"] += 1
        self.counts[action.__name__.strip("_")] += 1

    def _observe(self) -> bool:
        if not (reply := self.as_root("Status")):
            return False
        self._record_ends()
        sessions = reply["parameters"]["sessions"]
        numbers = {s["id"]: self._numbers_by_pid.get(s["pid"], 0) for s in sessions}
        for daemons_id, number in numbers.items():
            assert self.daemons_ids.setdefault(number, daemons_id) == daemons_id, "a session's id changed"
        self.record("state", sessions=[
            {"session": numbers[s["id"]], "user": s["user"], "requests": [
                {"role": r["role"], "state": r["state"], "reason": r["reason"], "with": r["with"], "partners": [
                    {"constraint": p["constraint"], "session": numbers.get(p["session"], 0)}
                    for p in r["partners"]]}
                for r in s["requests"]]}
            for s in sessions])
        self.requests = requests = [r | {"session": numbers[s["id"]], "user": s["user"]}
                                    for s in sessions for r in s["requests"] if r["role"] != AT_LOGIN]
        self.counts["states with named partners"] += any(r["partners"] and r["with"] for r in requests)
        self.counts["states that await consent"] += any(r["awaits"] for r in requests)
        self.counts["states with partners"] += any(r["partners"] for r in requests)
        self.counts["states with waiting"] += any(r["state"] == "waiting" for r in requests)
        self.surroundings.observe()
        return self._supervision.observe()

    def _record_ends(self) -> None:
        if self._ended:
            self.record("close", sessions=self._ended)
            self._ended = []

    # The daemon's life

    def _arm_killer(self) -> None:
        self._killer = threading.Timer(self.dice.uniform(0, 0.02), self.rbacd.process.kill)
        self._killer.start()

    def _await_kill(self) -> None:
        self._killer.join()
        self._killer = None
        assert self.rbacd.process.wait() == -signal.SIGKILL

    def _outage(self) -> None:
        assert self._killer, f"rbacd stopped answering by itself:\n{self.rbacd.log_text()[-2000:]}"
        self._await_kill()
        self.counts["kills"] += 1
        if self._ended:
            self.record("close", sessions=self._ended, result="unknown")
        self.record("stop")
        self.is_up = False
        self._supervision.await_starts()
        around = self.surroundings
        for _ in range(self.dice.choice([0, 0, 0, 1, 2, 4])):
            self._act({self._log_in: 3, self._log_out: 2, self._kill_opener: 2, self._gate: 1,
                       around.pass_hour: 1, around.pass_day: 1, around.change_group: 1,
                       # What a failed lookup keeps depends on the last policy, so that must be known.
                       self._write_policy: 0 if self._unapplied and around.groups.is_down else 1})
            self._record_ends()
        self._record_ends()
        self._check_log()
        self.before_restart()
        if self.dice.random() < 0.3:
            self._kill_during_start()
        self._start()

    def _kill_during_start(self) -> None:
        self.rbacd.start(wrapper=WRAPPER, ready=False)  # the socket is there before the state is read
        time.sleep(self.dice.uniform(0, 0.002))
        self.rbacd.kill()
        self.counts["kills during a start"] += 1
        self.record("start", result="unknown", **self._unapplied)
        self.record("stop")

    def _start(self) -> None:
        self.rbacd.start(wrapper=WRAPPER)
        self.connect()
        self.record("start", **self._unapplied)
        self._unapplied = {}
        self.is_up = True
        assert self._observe(), f"rbacd did not come back:\n{self.rbacd.log_text()[-2000:]}"

    def _check_log(self) -> None:
        around = self.surroundings
        self.counts.update(daemon_log.take_outcomes(self.rbacd, around.directory_has_failed))
        around.directory_has_failed = around.groups.is_down

    # What people do

    def _log_in(self) -> None:
        over_ssh = self.dice.random() < 0.005
        login = CheapLogin(self.dice.choice(PEOPLE), over_ssh)
        self.counts["logins"] += 1
        self.counts["logins over ssh"] += over_ssh
        self.counts["logins while down"] += not self.is_up
        self.record("login", user=login.user, worked=login.worked)
        if not login.worked:
            return
        number = self._numbers_by_pid[login.opener_pid] = self.counts["logins"]
        self.logins[number] = login
        if not self.is_up:
            return
        if over_ssh:  # sshd shows a command's user no messages
            registered = (login.call("List") or {}).get("parameters", {}).get("session")
        else:
            registered = "no roles" not in login.told and "did not answer" not in login.told
        reply = {} if registered else None
        self.record_call("open", reply, session=number, user=login.user)
        self.record("activate", session=number, roles=[AT_LOGIN], result="ok" if registered else "unknown")
        if not registered and self.rbacd.process.poll() is None:
            # The module gave up on a slow daemon, which might register the login at any later time.
            self._log_out(number)

    def _log_out(self, number: int | None = None) -> None:
        number = number or self.pick_login()[0]
        login = self.logins.pop(number)
        self.record("login", user=login.user, worked=login.logout() == 0)
        self._ended.append(number)

    def _kill_opener(self) -> None:
        number, login = self.pick_login()
        login.kill_opener()
        self._ended.append(number)
        del self.logins[number]
        if not login.over_ssh:  # what the login left running has no roles, from this moment
            if reply := login.call("Gate", service="chaos", roles=[AT_LOGIN]):
                self._record_ends()
                self.record("gate", session=number, role=AT_LOGIN, allowed=reply["parameters"]["allowed"])
        login.logout()

    def _activate(self) -> None:
        roles = self.dice.sample(ROLES, self.dice.choice([1, 1, 1, 2]))
        self._ask(self.pick_login()[0], roles, self.dice.sample(PEOPLE, self.dice.choice([0, 0, 0, 0, 1, 2])))

    def _join(self) -> None:
        """Names someone who has a request, as random names seldom make a team."""
        if not self.requests:
            return self._activate()
        theirs = self.dice.choice(self.requests)
        role = self.dice.choice([role for role in ROLES if abs(ROLES.index(role) - ROLES.index(theirs["role"])) == 1])
        self._ask(self.pick_login()[0], [role], [theirs["user"], *self.dice.sample(PEOPLE, self.dice.choice([0, 0, 1]))])

    def _ask_again(self) -> None:
        """Gives another reason, which a partner must agree to. With names, it agrees again too."""
        named = {name for request in self.requests for name in request["with"]}
        requests = [r for r in self.requests if (r["with"] or r["user"] in named) and r["session"] in self.logins]
        if not requests:
            return self._activate()
        own = self.dice.choice(requests)
        self._ask(own["session"], [own["role"]], own["with"] if self.dice.random() < 0.7 else [])

    def _ask(self, number: int, roles: list[str], names: list[str]) -> None:
        login = self.logins[number]
        options = {"roles": roles, "reason": f"event {self.counts['events']}"}
        if names:
            options["with"] = sorted(set(names))
        # The checker keeps one time limit for a request, so asking again must not shorten it.
        is_new = not any(r["session"] == number and r["role"] in roles for r in self.requests)
        if self.dice.random() < 0.2 and is_new:
            options["duration"] = self.dice.choice([1, 2]) * HOUR
        reply = login.call("Activate", **options)
        if reply and reply.get("error") == "io.rbacd.ConsentNeeded":
            reply = login.call("Activate", seen=reply["parameters"]["seen"], **options)
        # On a starved machine the module in the worker gives up on the daemon, and says so.
        if reply and ("prompt" in reply["parameters"] or reply.get("error") == "io.rbacd.Busy"):
            reply = None
        self.record_call("activate", reply, session=number, **options)
        self.counts["requests refused as a lookup failed"] += "the NSS source" in str(reply)

    def _decline(self) -> None:
        number, login = self.pick_login()
        user = self.pick_requester()
        reply = login.call("Decline", user=user)
        if reply and reply.get("error") != "io.rbacd.Busy":
            roles = reply["parameters"].get("roles", [])
            self.record_call("decline", reply, session=number, user=user, roles=roles)

    def _drop(self) -> None:
        number, login = self.pick_login()
        roles = self.dice.sample(ROLES[:4], self.dice.choice([0, 1, 1, 2]))
        self.record_call("drop", login.call("Drop", roles=roles), session=number, roles=roles)

    def _revoke(self) -> None:
        choices = {"user": self.dice.choice(PEOPLE), "role": self.dice.choice(ROLES[:4])}
        whom = {key: choices[key] for key in self.dice.choice([["user"], ["role"], ["user", "role"]])}
        self.record_call("revoke", self.as_root("Revoke", **whom), **whom)

    def _write_policy(self) -> None:
        self.policy = choose_policy(self.dice, self.surroundings.clocks.date)
        self._unapplied = {"policy": self.policy}
        self.rbacd.write_policy(to_toml(self.policy))

    def _reload(self) -> None:
        self._write_policy()
        reply = self.as_root("Reload")
        self.record_call("reload", reply, **self._unapplied)
        if reply:
            self._unapplied = {}

    def _gate(self) -> None:
        number, login = self.pick_login()
        role = self.dice.choice(ROLES[1:])  # only sudo lets a supervised role through
        reply = login.call("Gate", service="chaos", roles=[role])
        if reply and "error" not in reply:
            self.record("gate", session=number, role=role, allowed=reply["parameters"]["allowed"])
