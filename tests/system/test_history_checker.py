"""The chaos test's checker accepts what is right, and catches each planted fault."""

import json
import subprocess

import pytest

from chaos.recorder import CHECKER

USERS = {1: "alice", 2: "bob", 3: "carol", 4: "dave"}
POLICY = {
    "roles": {name: {"members": list(USERS.values())} for name in "abc"} | {"root": {}},
    "constraints": {
        "pair": {"kind": "dcd", "roles": ["a", "b"], "per": "user", "held": "in-teams"},
        "apart": {"kind": "dsd", "roles": ["a", "c"], "per": "user"},
    },
}
OPENING = [{"event": "start", "policy": POLICY}] + [
    {"event": "open", "session": number, "user": user} for number, user in USERS.items()
]
RESTART = [{"event": "stop"}, {"event": "start"}]


def ask(session, role, result="ok", names=(), reason=""):
    return {"event": "activate", "session": session, "roles": [role], "result": result,
            "with": names, "reason": reason}


def drop(session, result="ok"):
    return {"event": "drop", "session": session, "roles": [], "result": result}


def state(*held, event="state", users=USERS):
    """Each of `held` is a session's request: - for none, a? waits, a2 is active with session 2.

    After it, @alice is a name that it has, and :text its reason.
    """
    def requests(word):
        word, _, reason = word.partition(":")
        word, *names = word.split("@")
        partners = [{"constraint": "pair", "session": int(n)} for n in word[1:] if n.isdigit()]
        request = {"role": word.rstrip("?1234"), "state": "waiting" if "?" in word else "active",
                   "with": names, "reason": reason}
        return [] if word == "-" else [request | {"partners": partners}]

    words = dict(zip(USERS, held))
    return {"event": event, "sessions": [
        {"session": n, "user": user, "requests": requests(words.get(n, "-"))} for n, user in users.items()
    ]}


PAIRS = [ask(1, "a"), ask(2, "b"), ask(3, "a"), ask(4, "b"), state("a2", "b1", "a4", "b3")]


@pytest.mark.parametrize("events, code, verdict", [
    ([*PAIRS, *RESTART, state("a2", "b1", "a4", "b3")], 0, "no violation"),
    ([ask(1, "c", "unknown"), *RESTART, state("c")], 0, "no violation"),
    ([ask(1, "c", "unknown"), *RESTART, state()], 0, "no violation"),
    ([state("a?", "b?", event="glimpse")], 0, "no violation"),
    ([state("a", event="glimpse")], 1, "not safe"),
    ([state("root", event="glimpse")], 1, "not authorized"),
    ([ask(1, "a"), state("a")], 1, "not safe"),
    ([ask(1, "a"), ask(1, "c")], 1, "must be refused"),
    ([ask(1, "a", "refused")], 1, "must be accepted"),
    ([ask(1, "a"), {"event": "gate", "session": 1, "role": "a", "allowed": True}], 1, "a gate passed"),
    ([ask(1, "a"), ask(2, "b"), state("a?", "b?")], 1, "needless wait"),
    ([ask(1, "a"), ask(2, "a"), ask(3, "b"), state("a?", "a3", "b2")], 1, "not stable"),
    ([*PAIRS, drop(2), state("a4", "-", "a?", "b1")], 1, "no one lost a role"),
    ([*PAIRS, *RESTART, state("a4", "b3", "a2", "b1")], 1, "the teams changed"),
    ([*PAIRS[:-1], state("a3", "b4", "a1", "b2")], 1, "no team"),
    ([ask(1, "c"), *RESTART, state()], 1, "lost: c of session 1"),
    ([*RESTART, state(users={1: "alice"})], 1, "lost: session 2"),
    ([ask(1, "c"), drop(1), *RESTART, state("c")], 1, "came back: c of session 1"),
    ([ask(1, "c"), drop(1, "unknown"), state(), *RESTART, state("c")], 1, "came back"),
    ([{"event": "close", "sessions": [4]}, state()], 1, "came back: session 4"),
    ([{"event": "login", "worked": False}], 1, "locked out"),
    ([{"event": "dance"}], 2, "malformed"),
])
def test_the_checkers_verdicts(events, code, verdict):
    expect_verdict(events, code, verdict)


FOR_ALICE = [ask(1, "a"), ask(2, "b", names=["alice"]), state("a2", "b1@alice")]
NEW_REASON = ask(1, "a", reason="new")
# Her request waits in a login that bob has not agreed to, and the first one is gone.
ALICE_TWICE = USERS | {3: "alice"}
FURTHER = [*FOR_ALICE, {"event": "open", "session": 3, "user": "alice"}, ask(3, "a"), drop(1)]
NEEDS_CONSENT = {"event": "reload", "policy": POLICY | {
    "roles": POLICY["roles"] | {"b": POLICY["roles"]["b"] | {"consent": True}}}}
UNCOVERED = "active on a consent that does not cover it"


@pytest.mark.parametrize("events, code, verdict", [
    ([*FOR_ALICE, *RESTART, state("a2", "b1@alice")], 0, "no violation"),
    ([*FOR_ALICE, *RESTART, state("a2", "b1")], 1, "the wrong names"),
    ([ask(3, "a"), ask(2, "b", names=["alice"]), state("-", "b?@alice", "a?")], 0, "no violation"),
    ([ask(3, "a"), ask(2, "b", names=["alice"]), state("-", "b3@alice", "a2")], 1, "not named"),
    ([ask(2, "b", names=["alice"]), ask(1, "a"), state("a2", "b1@alice")], 0, "no violation"),
    ([ask(2, "b", names=["alice"]), ask(1, "a"), state("a?", "b?@alice")], 1, "needless wait"),
    ([*FURTHER, state("-", "b?@alice", "a?", users=ALICE_TWICE)], 0, "no violation"),
    ([*FURTHER, state("-", "b3@alice", "a2", users=ALICE_TWICE)], 1, UNCOVERED),
    ([*FURTHER, *RESTART, state("-", "b3@alice", "a2", users=ALICE_TWICE)], 1, UNCOVERED),
    ([*FOR_ALICE, NEW_REASON, *RESTART, state("a2", "b1@alice")], 0, "no violation"),
    ([*FOR_ALICE, NEW_REASON, state("a2:new", "b1@alice")], 1, "or its reason"),
    ([*FOR_ALICE, NEW_REASON, ask(2, "b", names=["alice"]), state("a2:new", "b1@alice")], 0, "no violation"),
    ([*FOR_ALICE, NEW_REASON, ask(2, "b", names=["alice"]), ask(1, "a", reason="newer"),
      state("a2:newer", "b1@alice")], 1, UNCOVERED),
    ([*FOR_ALICE, drop(1), state()], 0, "no violation"),
    ([*FOR_ALICE, drop(1), state("-", "b?@alice")], 1, "came back: b of session 2"),
    ([ask(1, "a"), ask(2, "b", names=["alice", "carol"]), drop(1), state("-", "b?@carol")], 0, "no violation"),
    ([ask(1, "a"), ask(2, "b", names=["alice", "carol"]), drop(1), state("-", "b?@alice@carol")], 1, "the wrong names"),
    ([*PAIRS[:2], ask(3, "a"), ask(4, "b", names=["carol"]), state("a4", "b3", "a2", "b1@carol")], 1, "not agreed"),
    ([NEEDS_CONSENT, ask(2, "b")], 1, "must be refused"),
    ([ask(2, "b"), NEEDS_CONSENT, state("-", "b?")], 1, "the lack of them"),
    ([ask(2, "b", names=["bob"])], 1, "must be refused"),
    ([ask(2, "c", names=["alice"])], 1, "must be refused"),
])
def test_the_checkers_verdicts_on_consent(events, code, verdict):
    expect_verdict(events, code, verdict)


def decline(session, user, *roles):
    return {"event": "decline", "session": session, "user": user, "roles": roles}


@pytest.mark.parametrize("events, code, verdict", [
    ([ask(1, "a"), decline(2, "alice", "a"), state("a?")], 0, "no violation"),
    ([*FOR_ALICE, NEW_REASON, decline(2, "alice", "a"), state("a2", "b1@alice")], 0, "no violation"),
    ([*FOR_ALICE, NEW_REASON, decline(2, "alice", "a"), state("a2:new", "b1@alice")], 1, "or its reason"),
    ([ask(1, "a"), decline(2, "alice", "a"), state()], 1, "lost: a of session 1"),
    ([ask(1, "a"), decline(2, "alice")], 1, "could not decline"),
    ([ask(1, "a"), decline(1, "alice", "a")], 1, "was declined"),
    ([*FOR_ALICE, decline(2, "alice", "a")], 1, "was declined"),
])
def test_the_checkers_verdicts_on_declines(events, code, verdict):
    expect_verdict(events, code, verdict)


def reload(role="c", tables=None, **keys):
    roles = POLICY["roles"] | {role: POLICY["roles"][role] | keys}
    return {"event": "reload", "policy": POLICY | {"roles": roles} | (tables or {})}


def directory(*staff, down=False):
    return {"event": "directory", "groups": {"staff": staff}, "down": down}


CATCH_UP = {"event": "catch_up"}
STAFF = [directory("alice"), reload(members=["%staff", "bob"])]
DOWN = [*STAFF, ask(1, "c"), directory(down=True)]


@pytest.mark.parametrize("events, code, verdict", [
    ([*STAFF, ask(1, "c"), directory(), CATCH_UP, state()], 0, "no violation"),
    ([*STAFF, ask(1, "c"), directory(), CATCH_UP, state("c")], 1, "not authorized"),
    ([*STAFF, ask(1, "c"), directory(), CATCH_UP, directory("alice"), state("c")], 1, "came back"),
    ([*STAFF, ask(3, "c")], 1, "must be refused"),
    ([*STAFF, directory("carol"), ask(3, "c", "refused")], 1, "must be accepted"),
    ([*DOWN, CATCH_UP, *RESTART, ask(2, "c"), state("c", "c")], 0, "no violation"),
    ([*DOWN, CATCH_UP, state()], 1, "lost: c of session 1"),
    ([*DOWN, drop(1), ask(1, "c")], 1, "must be refused"),
    ([*DOWN, ask(2, "c", "refused")], 1, "must be accepted"),
    ([*DOWN, reload(members=["%staff"]), state("c")], 1, "came back"),
    ([*DOWN, directory(), CATCH_UP, state("c")], 1, "not authorized"),
])
def test_the_checkers_verdicts_on_groups(events, code, verdict):
    expect_verdict(events, code, verdict)


def clock(uptime=0, date=0):
    return {"event": "clock", "uptime": uptime, "date": date}


FOR_A_MINUTE = {"duration": 60}
IMPATIENT = reload(tables={"settings": {"wait_timeout": "1m"}})
DATED = reload(members=[], tables={"assignments": {"x": {"user": "alice", "roles": ["c"], "from": 10, "until": 20}}})


@pytest.mark.parametrize("events, code, verdict", [
    ([ask(1, "c") | FOR_A_MINUTE, clock(60), CATCH_UP, state()], 0, "no violation"),
    ([ask(1, "c") | FOR_A_MINUTE, clock(60), CATCH_UP, state("c")], 1, "came back"),
    ([ask(1, "c") | FOR_A_MINUTE, clock(59), CATCH_UP, state()], 1, "lost"),
    ([ask(1, "c") | FOR_A_MINUTE, RESTART[0], clock(60), RESTART[1], state("c")], 1, "came back"),
    ([ask(1, "c"), clock(60), reload(max_duration="1m"), state("c")], 1, "came back"),
    ([ask(1, "a") | FOR_A_MINUTE, clock(30), ask(2, "b"), clock(60), CATCH_UP, state("-", "b?")], 1, "lost"),
    ([IMPATIENT, ask(1, "a"), clock(60), CATCH_UP, state()], 0, "no violation"),
    ([IMPATIENT, ask(1, "a"), clock(60), CATCH_UP, state("a?")], 1, "came back"),
    ([IMPATIENT, ask(1, "a"), clock(30), ask(1, "a"), clock(60), CATCH_UP, state()], 1, "lost"),
    ([DATED, clock(date=10), ask(1, "c"), clock(date=20), CATCH_UP, state()], 0, "no violation"),
    ([DATED, clock(date=10), ask(1, "c"), clock(date=20), CATCH_UP, state("c")], 1, "not authorized"),
    ([DATED, clock(date=9), ask(1, "c")], 1, "must be refused"),
])
def test_the_checkers_verdicts_on_deadlines(events, code, verdict):
    expect_verdict(events, code, verdict)


def act(action, session=2, result="ok"):
    return {"event": "act", "command": 1, "action": action, "session": session, "result": result}


def command(seen, has_run=True):
    return {"event": "commands", "commands": [{"command": 1, "state": seen, "has_run": has_run}]}


SUDO = {"event": "sudo", "command": 1, "session": 1, "role": "a"}
SUPERVISED = reload("a", approve=True, on_loss="pause")
PAIRED = state("a2", "b1")
PENDING = [SUPERVISED, *PAIRS[:2], PAIRED, SUDO, command("pending", False)]
RUNNING = [*PENDING, act("approve"), command("running")]
ALONE = [*RUNNING, drop(2), state("a?")]


@pytest.mark.parametrize("events, code, verdict", [
    ([*ALONE, command("paused"), ask(2, "b"), PAIRED, command("running"), drop(1), state("-", "b?"), command("gone")],
     0, "no violation"),
    ([*PENDING, command("running")], 1, "ran without approval"),
    ([*PENDING, *RESTART, PAIRED, command("gone")], 1, "ran without approval"),
    ([*PENDING, *RESTART, PAIRED, command("pending", False)], 1, "still pending"),
    ([*PENDING, drop(2), state("a?"), command("pending", False)], 1, "still pending"),
    ([*PENDING, act("deny"), command("running")], 1, "was denied"),
    ([*PENDING, act("deny", result="unknown"), PAIRED, command("pending", False)], 0, "no violation"),
    ([*PENDING, act("approve", session=1)], 1, "may not"),
    ([*PENDING, act("approve", session=3)], 1, "may not"),
    ([*PENDING, act("approve", result="refused")], 1, "could not approve"),
    ([SUPERVISED, ask(1, "a"), state("a?"), SUDO, command("running")], 1, "was denied"),
    ([*PENDING[:-1], command("gone", False)], 1, "sudo refused"),
    ([*ALONE, command("running")], 1, "runs while its role waits"),
    ([*ALONE, reload("a", on_loss="terminate"), state("a?"), command("paused")], 1, "must end"),
    ([*RUNNING, drop(1), state("-", "b?"), command("paused")], 1, "must end"),
    ([*RUNNING, act("end"), command("running")], 1, "must end"),
    ([*RUNNING, act("pause"), *RESTART, PAIRED, command("running")], 1, "was paused runs"),
    ([*RUNNING, command("paused")], 1, "paused for no cause"),
    ([*RUNNING, *RESTART, PAIRED, command("gone")], 1, "ended for no cause"),
])
def test_the_checkers_verdicts_on_commands(events, code, verdict):
    expect_verdict(events, code, verdict)


def expect_verdict(events, code, verdict):
    history = "".join(json.dumps(event) + "\n" for event in OPENING + events)
    done = subprocess.run([CHECKER], input=history, capture_output=True, text=True, check=False)
    assert done.returncode == code and verdict in done.stdout, done.stdout
    assert str(len(OPENING + events)) in done.stdout.split(":")[0].split()  # at the last line
