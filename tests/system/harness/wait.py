"""Waiting on conditions."""

import time
from typing import Callable, TypeVar

# Seconds. Only a failing test waits this long, so it can be generous to a loaded machine.
TIMEOUT = 30.0

T = TypeVar("T")


def wait_until(condition: Callable[[], T], what: str = "a condition") -> T:
    """Returns the first true value of condition()."""
    deadline = time.monotonic() + TIMEOUT
    pause = 0.002
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise AssertionError(f"gave up waiting for {what}")
        time.sleep(pause)
        pause = min(pause * 1.5, 0.1)
    return value
