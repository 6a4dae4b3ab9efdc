"""The daemon's two clocks, which the test moves: see movable_clocks.cpp."""

import mmap
import time

HOUR = 3600
DAY = 24 * HOUR
WRAPPER = ("env", "LD_PRELOAD=/build/tests/system/chaos/libmovable_clocks.so")


class Clocks:
    """Every deadline is a whole number of hours or days away, so real time alone never reaches one."""

    def __init__(self, files) -> None:
        with files.write("/run/chaos/clocks", bytes(16)).open("r+b") as file:
            self._offsets = memoryview(mmap.mmap(file.fileno(), 0)).cast("q")
        self.uptime = 0
        self.date = 25_000 * DAY
        self.pass_day()

    def pass_hour(self) -> None:
        self.uptime += HOUR
        self._offsets[0] = self.uptime

    def pass_day(self) -> None:
        self.date += DAY
        self._offsets[1] = self.date - int(time.time())
