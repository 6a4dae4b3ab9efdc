"""rbacctl watch and the chat hook outlive a restart and a burst, and report gaps."""

import http.server
import json
import subprocess
import threading

import pytest
from harness.policies import PLAIN, with_terms
from harness.processes import run
from harness.varlink import Connection, request
from harness.wait import TIMEOUT, wait_until

HOOK = "/src/config/examples/chat-hook"


@pytest.fixture
def chat():
    """The URL of a webhook that fails at the first post, and the texts that it took."""
    attempts, posts = [], []

    class Chat(http.server.BaseHTTPRequestHandler):
        def do_POST(self):
            attempts.append(json.loads(self.rfile.read(int(self.headers["Content-Length"])))["text"])
            posts.extend(attempts[1:][-1:])
            self.send_response(200 if posts else 503)
            self.end_headers()

    with http.server.HTTPServer(("127.0.0.1", 0), Chat) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/", posts
        server.shutdown()


def start_watch(files):
    path = files.write("/tmp/watched", "")
    with path.open("w") as out:
        watch = subprocess.Popen(["rbacctl", "watch", "--json"], stdout=out)
    wait_until(lambda: run("rbacctl reload").ok() and path.read_text(), "the watch to begin")
    return watch, path


@pytest.mark.parametrize("end", ["stop", "kill"])
def test_break_glass_use_just_after_a_restart_is_posted(rbacd, files, ssh, chat, end):
    url, posts = chat
    rbacd.start(with_terms(PLAIN, "reader", "alert = true"))
    alice = ssh("alice")
    watch, path = start_watch(files)
    subprocess.Popen(f"tail -f {path} | {HOOK} {url}", shell=True)
    getattr(rbacd, end)()
    wait_until(lambda: posts, "word of the gap")
    assert "may have missed" in posts[0]
    run(f"kill -STOP {watch.pid}").ok()
    rbacd.start()
    alice.run("rbac-activate reader --reason fire").ok()
    run(f"kill -CONT {watch.pid}").ok()
    wait_until(lambda: len(posts) == 3, "the posts")
    assert "reconnected" in posts[1] and "alice: reader" in posts[2] and watch.poll() is None


@pytest.mark.parametrize(("grants", "misses"), [(30, False), (200, True)])
def test_a_reader_that_is_behind_gets_each_event_or_their_number(rbacd, files, ssh, grants, misses):
    files.sudoers("%:reader ALL=(ALL) NOPASSWD: ALL")
    rbacd.start(PLAIN)
    alice = ssh("alice")
    alice.run("rbac-activate reader").ok()
    watcher = Connection()
    watcher.call({**request("Watch"), "more": True})
    for _ in range(grants // 10):
        alice.run("for _ in {1..10}; do sudo -n true $(printf %032000d 1); done").ok()
    alice.run("rbac-activate --drop").ok()
    events = []
    while (event := watcher.receive()["parameters"]["event"])["event"] != "drop":
        events.append(event)
    assert sum(event.get("count", 1) for event in events) == grants
    assert any(event["event"] == "missed" for event in events) == misses


def test_a_replay_shows_a_user_only_their_own(rbacd, ssh):
    rbacd.start(PLAIN)
    ssh("alice").run("rbac-activate reader").ok()
    bob = ssh("bob")
    call = json.dumps({**request("Watch", replay=True), "more": True})
    program = ("import socket; s = socket.socket(socket.AF_UNIX); s.connect('/run/rbacd/rbacd.sock');"
               "s.send(input().encode() + bytes(1)); t = b''\nwhile t.count(0) < 2: t += s.recv(9999)\n"
               "print(t.split(bytes(1))[1].decode())")
    first = run(f'python3 -c "{program}"', bob.user, stdin=call).json()["parameters"]["event"]
    assert (first["event"], first["user"]) == ("open", "bob")


def test_a_failure_never_ends_with_0(rbacd, chat):
    url, posts = chat
    assert run("rbacctl watch").code == 4
    assert run(f"rbacctl watch --json | {HOOK} {url}").code == 1
    assert "has ended" in posts[0]
    rbacd.start(PLAIN)
    watch = subprocess.Popen("exec rbacctl watch >/dev/full", shell=True)
    wait_until(lambda: run("rbacctl reload").ok() and watch.poll() is not None, "the watch to fail")
    assert watch.wait(TIMEOUT) == 2
