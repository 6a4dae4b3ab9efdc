"""Raw requests on the daemon's socket.

Also a program, so that a login can send them: see call_from().
"""

import json
import shlex
import socket
import sys
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .login import Login


def request(method: str, **parameters: object) -> dict[str, Any]:
    return {"method": method if "." in method else f"io.rbacd.{method}", "parameters": parameters}


def accepts(path: object) -> bool:
    """A socket's file is there a moment before anyone listens on it."""
    with socket.socket(socket.AF_UNIX) as probe:
        return probe.connect_ex(str(path)) == 0


class Connection:
    def __init__(self, connect: bool = True) -> None:
        self.socket = socket.socket(socket.AF_UNIX)
        self.socket.settimeout(30)
        self._unread = b""
        if connect:
            self.connect()

    def connect(self, path: object = "/run/rbacd/rbacd.sock") -> None:
        self.socket.settimeout(None)  # with a timeout, a full backlog would be an error
        self.socket.connect(str(path))
        self.socket.settimeout(30)

    def send(self, message: object) -> None:
        self.socket.sendall(json.dumps(message).encode() + b"\0")

    def receive(self) -> Any:
        """The next reply, or None once the daemon has closed the connection."""
        while b"\0" not in self._unread:
            if not (more := self.socket.recv(65536)):
                return None
            self._unread += more
        reply, _, self._unread = self._unread.partition(b"\0")
        return json.loads(reply)

    def call(self, message: object) -> Any:
        try:
            self.send(message)
            return self.receive()
        except ConnectionError:
            return None


def call_from(login: "Login", *requests: object) -> Any:
    """Sends requests on one connection from inside a login, and returns their replies."""
    return login.run(f"python3 -IS {__file__} {shlex.quote(json.dumps(requests))}").json()


if __name__ == "__main__":
    connection = Connection()
    print(json.dumps([connection.call(message) for message in json.loads(sys.argv[1])]))
