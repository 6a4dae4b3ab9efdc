"""How partners find each other: notices, why and watch."""

import http.server
import json
import subprocess

from harness.login import form_team
from harness.policies import FOUR_EYES, with_terms
from harness.processes import run
from harness.wait import TIMEOUT, wait_until

CALL = r"alice is waiting for a partner to use operator.*\n.*reason: OPS-1\n.*run: (rbac-activate .*)"


def test_those_who_could_help_are_told_what_to_type(rbacd, ssh, log_in):
    rbacd.start(with_terms(FOUR_EYES, "witness", "require_reason = true"))
    alice, again, bob, dave = ssh("alice"), ssh("alice"), log_in("bob"), ssh("dave")
    request = alice.start("rbac-activate operator --reason OPS-1").give_password()
    command = bob.wait_for_notice(CALL)[1]
    log_in("carol").wait_for_notice(CALL)
    assert bob.start(command).give_password().wait() == 0
    assert request.wait() == 0 and "with bob (witness)" in request.text
    for bystander in (dave, again, log_in("erin")):
        bystander.run("true")
        assert "alice is waiting" not in bystander.screen


def test_loss_and_return_are_told(rbacd, ssh):
    rbacd.start(FOUR_EYES)
    alice, bob, carol = ssh("alice"), ssh("bob"), ssh("carol")
    form_team(alice, bob, "--reason OPS-1")
    alice.wait_for_notice("operator is active, with bob")
    bob.logout()
    alice.wait_for_notice(r"operator is no longer active; it was held with bob.*\n.*four-eyes")
    carol.wait_for_notice(CALL)
    carol.activate("witness").ok()
    alice.wait_for_notice("regained: operator is active, with carol")


def test_calls_for_partners_are_rate_limited(rbacd, ssh):
    rbacd.start(FOUR_EYES.replace('["alice"]', '["alice", "dave"]'))
    alice, bob, dave = ssh("alice"), ssh("bob"), ssh("dave")
    alice.activate("operator --no-wait")
    alice.run("for i in 1 2 3 4 5 6 7; do sleep 0.3; rbac-activate --drop; rbac-activate --no-wait operator; done")
    dave.activate("operator --no-wait")
    bob.wait_for_notice("dave is waiting")
    assert 1 <= bob.screen.count("alice is waiting") <= 4
    alice.activate("operator --no-wait --reason OPS-1")
    alice.run("sleep 10")  # so that the rest of the 30 seconds is within the harness's timeout
    bob.wait_for_notice(CALL)


def test_a_terminal_that_is_not_read_holds_up_no_one(rbacd, ssh):
    rbacd.start(FOUR_EYES)
    alice, bob, carol = ssh("alice"), ssh("bob"), ssh("carol")
    bob.type("\x13")  # Ctrl-S
    alice.activate("operator --no-wait --reason OPS-1")
    carol.wait_for_notice(CALL)


def test_why_explains_each_state(rbacd, ssh):
    rbacd.start(FOUR_EYES)
    alice, bob = ssh("alice"), ssh("bob")

    def why(login, role):
        result = login.run(f"rbacctl why {role} --json")
        answer = json.loads(result.out)
        assert login.run(f"rbacctl why {role}").out.startswith(answer["message"].split("\n")[0])
        return result.code, answer["state"], answer["message"]

    def check(found, code, state, words):
        assert found[:2] == (code, state) and words in found[2], found

    check(why(alice, "operator"), 1, "available", "rbac-activate operator")
    check(why(bob, "operator"), 1, "refused", "not authorized")
    alice.activate("operator --no-wait")
    check(why(alice, "operator"), 3, "waiting", "four-eyes")
    check(why(alice, "witness"), 1, "refused", "not-your-own-witness")
    bob.activate("witness").ok()
    check(why(alice, "operator"), 0, "active", "with bob (witness)")
    assert "alice, in session" in run("rbacctl why operator").ok().out
    theirs = rbacd.sessions("alice")[0]["id"]
    assert "no such session" in bob.run(f"rbacctl why operator --session {theirs}").err
    run("rbacctl revoke --role operator").ok()
    check(why(alice, "operator"), 1, "available", "revoked by root")
    assert "no role 'oper'" in alice.run("rbacctl why oper").err


def watch(files, prompt, user="root"):
    """Returns a function for the events so far, once prompt() has been seen to cause one."""
    path = files.write(f"/tmp/watch-{user}", "")
    with path.open("w") as out:
        subprocess.Popen(["rbacctl", "watch", "--json"], stdout=out, user=user)
    wait_until(lambda: prompt() and path.read_text(), "the watch to begin")
    return lambda: [json.loads(line) for line in path.read_text().split("\n")[:-1]]


def test_watch_shows_root_all_and_a_user_their_part(rbacd, files, ssh):
    rbacd.start(FOUR_EYES)
    alice, bob = ssh("alice"), ssh("bob")
    by_root, by_bob = (watch(files, lambda: bob.activate("operator"), user) for user in ("root", "bob"))
    alice.activate("operator --no-wait")
    wait_until(lambda: by_bob()[-1]["event"] == "partner-wanted")
    assert by_bob()[-1]["command"] == "rbac-activate witness --with alice"
    assert {e["user"] for e in by_bob()[:-1]} == {"bob"}
    wait_until(lambda: by_root()[-2:] == rbacd.log(user="alice")[-2:])
    assert [call["user"] for call in bob.run("rbacctl status --json").json()["partner_wanted"]] == ["alice"]


def test_the_example_feeds_a_chat_hook(rbacd, ssh):
    posts = []

    class Chat(http.server.BaseHTTPRequestHandler):
        def do_POST(self):
            posts.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(200)
            self.end_headers()

    rbacd.start(FOUR_EYES)
    alice = ssh("alice")
    with http.server.HTTPServer(("127.0.0.1", 0), Chat) as chat:
        chat.timeout = TIMEOUT / 100
        url = f"http://127.0.0.1:{chat.server_port}/"
        subprocess.Popen(f"rbacctl watch --json | /src/config/examples/chat-hook {url}", shell=True)

        def posted():
            alice.run("rbac-activate --drop")
            alice.activate("operator --no-wait --reason '<!here>'")
            chat.handle_request()
            return posts

        wait_until(posted)
    assert "alice: operator is waiting" in posts[0]["text"] and "&lt;!here&gt;" in posts[0]["text"]
