"""Stands between one host and one member of etcd, to see what passes and to hold it up."""

import http.client
import http.server
import json
import threading
from typing import Any, Callable

from .etcd import Member, decoded
from .wait import wait_until


def keys_put(transaction: Any) -> list[str]:
    return [decoded(step["request_put"]["key"]) for step in transaction.get("success", []) if "request_put" in step]


class Proxy(http.server.ThreadingHTTPServer):
    block_on_close = False

    def __init__(self, member: Member) -> None:
        super().__init__(("10.77.0.1", 0), _Relay)
        self.url = f"http://10.77.0.1:{self.server_port}"
        self.member = member
        self.admits: Callable[[str, Any], bool] = lambda path, body: True
        self.replies_flow = threading.Event()
        self.replies_flow.set()
        self.events_flow = True
        self.transactions: list[Any] = []
        self.watched: list[Any] = []
        self.last_watch: object = None
        self.watches_from = ""  # the first key of the last watch
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def handle_error(self, *_: object) -> None:
        pass  # the host hangs up on what is late

    def await_following(self, follows: bool) -> None:
        first = "/rbacd/" if follows else "/rbacd/hosts/"
        wait_until(lambda: self.watches_from == first, f"a watch from {first}")

    def stop(self) -> None:
        self.replies_flow.set()
        self.shutdown()


class _Relay(http.server.BaseHTTPRequestHandler):
    server: Proxy

    def log_message(self, *_: object) -> None:
        pass

    def do_POST(self) -> None:
        text = self.rfile.read(int(self.headers["Content-Length"]))
        body, is_watch = json.loads(text), self.path == "/v3/watch"
        if self.path == "/v3/kv/txn":
            self.server.transactions.append(body)
        if not self.server.admits(self.path, body):
            return
        if is_watch:
            self.server.last_watch = self
            self.server.watches_from = decoded(body["create_request"]["key"])
        member = http.client.HTTPConnection(self.server.member.address, 2379)
        member.request("POST", self.path, text)
        reply = member.getresponse()
        self.server.replies_flow.wait()
        self.send_response(reply.status)
        self.end_headers()
        for line in reply:
            self.server.replies_flow.wait()
            if self.server.last_watch is self:
                self.server.watched.append(json.loads(line).get("result", {}))
            if self.server.events_flow or not is_watch:
                self.wfile.write(line)
