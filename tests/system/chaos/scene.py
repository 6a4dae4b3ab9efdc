"""What the parts of a run share."""

import collections
import random

from harness.accounts import PEOPLE
from harness.varlink import Connection, request

from .logins import CheapLogin
from .recorder import Recorder


class Scene:
    def __init__(self, rbacd, seed: int, recorder: Recorder) -> None:
        self.rbacd = rbacd
        self.dice = random.Random(seed)
        self.record = recorder.record
        self.counts = collections.Counter()
        self.logins: dict[int, CheapLogin] = {}
        self.daemons_ids: dict[int, int] = {}  # of the logins' sessions
        self.requests = []  # as last seen, each with its session's number and user
        self.policy = {}  # the one on disk
        self.is_up = False
        self._connection: Connection | None = None

    def as_root(self, method: str, **parameters: object):
        """The daemon's reply, or None if none came."""
        return self._connection.call(request(method, **parameters))

    def connect(self) -> None:
        if self._connection:
            self._connection.socket.close()
        self._connection = Connection()

    def record_call(self, event: str, reply, **fields: object) -> None:
        result = "unknown" if reply is None else "refused" if "error" in reply else "ok"
        self.counts[f"calls {result}"] += 1
        self.counts[f"{fields.get('action', event)} {result}"] += 1
        self.record(event, result=result, **fields)

    def pick_login(self) -> tuple[int, CheapLogin]:
        return self.dice.choice(list(self.logins.items()))

    def pick_requester(self) -> str:
        return self.dice.choice([request["user"] for request in self.requests] or PEOPLE)
