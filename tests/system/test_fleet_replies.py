"""The fleet when requests reach etcd, but not all that should come of them does."""

import base64
import http.client
import http.server
import json
import threading

import pytest
from fleet_support import await_roles, pair_up
from harness.wait import wait_until


class Proxy(http.server.ThreadingHTTPServer):
    """Stands between db and one member of etcd."""

    block_on_close = False

    def __init__(self, member):
        super().__init__(("10.77.0.1", 0), Relay)
        self.member = member
        self.admits = lambda path: True
        self.replies_flow = threading.Event()
        self.replies_flow.set()
        self.watched = []

    def handle_error(self, *_):
        pass  # db hangs up on what is late


class Relay(http.server.BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        if not self.server.admits(self.path):
            return
        member = http.client.HTTPConnection(self.server.member.address, 2379)
        member.request("POST", self.path, body)
        reply = member.getresponse()
        self.server.replies_flow.wait()
        self.send_response(reply.status)
        self.end_headers()
        for line in reply:
            self.server.replies_flow.wait()
            if self.path == "/v3/watch":
                self.server.watched.append(json.loads(line).get("result", {}))
            self.wfile.write(line)


@pytest.fixture
def proxy(fleet):
    db, _, _ = fleet.start()
    server = Proxy(fleet.etcd.members[0])
    threading.Thread(target=server.serve_forever, daemon=True).start()
    db.stop()
    db.configure(endpoints=[f"http://10.77.0.1:{server.server_port}"])
    yield server
    server.replies_flow.set()
    server.shutdown()


def test_a_compacted_watch_starts_again(fleet, at, proxy):
    def compact_before_the_first_watch(path):
        if path == "/v3/watch" and not proxy.watched:
            fleet.etcd.put("/elsewhere", "1")
            fleet.etcd.call("kv/compaction", revision=fleet.etcd.put("/elsewhere", "2"), physical=True)
        return True

    db, bastion, _ = fleet.hosts
    proxy.admits = compact_before_the_first_watch
    db.start()
    wait_until(lambda: any("compact_revision" in reply for reply in proxy.watched), "the compaction")
    wait_until(lambda: sum("created" in reply for reply in proxy.watched) >= 2, "a second watch")
    db.await_step()
    pair_up(at(db, "alice"), at(bastion, "bob"))
    wait_until(lambda: any(
        b"bob" in base64.b64decode(event["kv"].get("value", ""))
        for reply in proxy.watched for event in reply.get("events", [])
    ))


def test_a_request_does_not_rest_on_an_entry_whose_removal_is_unanswered(fleet, at, proxy):
    db, bastion, _ = fleet.hosts
    db.start()
    db.await_step()
    here, there = at(db, "alice"), at(bastion, "alice")
    there.activate("reader").ok()
    pair_up(here, at(bastion, "bob"))
    proxy.replies_flow.clear()
    here.run("rbac-activate --drop").ok()
    wait_until(lambda: len(fleet.etcd.get("/rbacd/roster")["requests"]) == 1)
    assert there.activate("witness --no-wait").code == 3
    assert here.activate("operator --no-wait").code == 1


def test_a_host_that_can_only_renew_its_lease_lets_it_expire(fleet, at, proxy):
    db, bastion, _ = fleet.hosts
    db.start()
    db.await_step()
    alice, bob = at(bastion, "alice"), at(db, "bob")
    pair_up(alice, bob)
    proxy.admits = lambda path: not path.startswith("/v3/kv")
    bob.logout()
    await_roles(alice, waiting=["operator"])
