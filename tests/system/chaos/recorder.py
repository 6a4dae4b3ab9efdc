"""Passes a history to the checker."""

import collections
import json
import subprocess

CHECKER = "/build/tests/model/check_history"


class Violation(AssertionError):
    """The checker's verdict, and the history that led to it."""


class Recorder:
    """Feeds the checker as the history grows, so that a run stops soon after a violation."""

    def __init__(self, copy=None, shown: int = 20) -> None:
        """A violation is reported with the last `shown` lines."""
        self._checker = subprocess.Popen(
            [CHECKER], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        )
        self._copy = copy
        self._shown = shown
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
            raise Violation(verdict + "".join(lines[-self._shown:]))
        return verdict.strip()
