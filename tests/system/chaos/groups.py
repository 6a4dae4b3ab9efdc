"""Groups of local users, in a directory that can fail."""

import random
from pathlib import Path

from harness.accounts import PEOPLE
from harness.directory import FaultySource

GROUPS = ("g0", "g1", "g2")


class Groups:
    def __init__(self, files, dice: random.Random) -> None:
        self._dice = dice
        self._source = FaultySource(files)
        Path("/run/faulty-nss/calls").symlink_to("/dev/null")  # it would fill the host's memory
        self.members = {group: self._draw_members() for group in GROUPS}
        self.is_down = False
        self._write()

    def change(self, user: str) -> None:
        """Takes her out of some groups, and gives one group new members."""
        for users in self.members.values():
            if user in users and self._dice.random() < 0.7:
                users.remove(user)
        self.members[self._dice.choice(GROUPS)] = self._draw_members()
        self._write()

    def fail(self) -> None:
        self._source.set("all", self._dice.choice([FaultySource.UNAVAIL, FaultySource.BROKEN, FaultySource.TRYAGAIN]))
        self.is_down = True

    def recover(self) -> None:
        self._source.recover()
        self.is_down = False

    def _draw_members(self) -> list[str]:
        return self._dice.sample(PEOPLE, self._dice.randint(3, 5))

    def _write(self) -> None:
        self._source.set("group", *(f"{group}:*:{7000 + GROUPS.index(group)}:{','.join(users)}"
                                    for group, users in self.members.items()))
