"""Events of time and of the directory. Each waits until the daemon has acted, so none races the next."""

from harness.directory import start_round
from harness.wait import wait_until

from . import daemon_log
from .clocks import Clocks
from .groups import Groups
from .policies import reachable_roles
from .scene import Scene


class Surroundings:
    def __init__(self, scene: Scene, files, costly: float) -> None:
        self.clocks = Clocks(files)
        self.groups = Groups(files, scene.dice)
        self.directory_has_failed = False  # since the log was last read
        self._scene = scene
        self._costly = costly
        self._record_clocks()
        self._record_directory()

    def weights(self):
        return {self.pass_hour: 3,
                self.pass_day: 4 if self._scene.policy["assignments"] else 0.5,
                self.change_group: 5 if self._names_groups() else 0.5,
                self.toggle_directory: 4 if self.groups.is_down else 1}

    def observe(self) -> None:
        scene = self._scene
        scene.counts["states with roles kept unchecked"] += self.groups.is_down and self._names_groups() and any(
            r["role"] not in reachable_roles(scene.policy, [r["user"]]) for r in scene.requests)

    def pass_hour(self) -> None:
        self.clocks.pass_hour()
        self._record_clocks()
        self._await_catch_up(lambda sessions: True, "a reply")  # the daemon ends what is overdue before any call

    def pass_day(self) -> None:
        rbacd = self._scene.rbacd
        offset = rbacd.log_path.stat().st_size
        self.clocks.pass_day()
        self._record_clocks()
        if any(self.clocks.date in keys.values() for keys in self._scene.policy["assignments"].values()):
            self._await_catch_up(lambda sessions: daemon_log.tells_of_a_date(rbacd, offset),
                                 "an assignment to begin or lapse")

    def change_group(self) -> None:
        self.groups.change(self._scene.pick_requester())
        self._follow_directory()

    def toggle_directory(self) -> None:
        self.groups.recover() if self.groups.is_down else self.groups.fail()
        self.directory_has_failed = True
        self._follow_directory()

    def _record_clocks(self) -> None:
        self._scene.record("clock", uptime=self.clocks.uptime, date=self.clocks.date)

    def _record_directory(self) -> None:
        self._scene.record("directory", groups=self.groups.members, down=self.groups.is_down)

    def _await_catch_up(self, is_done, what: str) -> None:
        def outcome():
            reply = self._scene.as_root("Status")
            return "unknown" if not reply else is_done(reply["parameters"]["sessions"]) and "ok"

        if self._scene.is_up:
            self._scene.record("catch_up", result=wait_until(outcome, what))

    def _names_groups(self) -> bool:
        return any(name.startswith("%") for keys in self._scene.policy["roles"].values() for name in keys["members"])

    def _has_left_group(self, user: str, role: str) -> bool:
        groups = [f"%{group}" for group, users in self.groups.members.items() if user in users]
        return role not in reachable_roles(self._scene.policy, [user, *groups])

    def _follow_directory(self) -> None:
        scene = self._scene
        self._record_directory()
        if not scene.is_up or self.groups.is_down or not self._names_groups():
            return
        if not (lost := sum(self._has_left_group(r["user"], r["role"]) for r in scene.requests)):
            return
        scene.counts["requests ended by leaving a group"] += lost
        if scene.dice.random() < 0.05 * self._costly:  # the daemon pauses for 0.2 s first
            scene.counts["rechecks awaited"] += 1
            start_round()
            self._await_catch_up(lambda sessions: not any(
                self._has_left_group(s["user"], r["role"]) for s in sessions for r in s["requests"]),
                "the roles of those who have left a group to end")
        else:
            scene.record("catch_up", result="unknown")  # a periodic recheck may come first
            scene.record_call("reload", scene.as_root("Reload"))
