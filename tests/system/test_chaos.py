"""A short run of real events and crashes, and proof that its checker can say no."""

import json
import signal
import subprocess

import pytest

from chaos.logins import install
from chaos.runner import CHECKER, STATE, Recorder, ChaosRun, Violation


def test_the_model_allows_all_that_happens_in_a_chaos_run(rbacd, files):
    install(files)
    recorder = Recorder()
    chaos_run = ChaosRun(rbacd, seed=1, recorder=recorder)
    chaos_run.run(events=600, kills=20)
    assert recorder.finish().endswith("no violation")
    for kind in ("calls ok", "calls refused", "states with partners", "states with waiting"):
        assert chaos_run.counts[kind] >= 20, chaos_run.counts


def test_a_daemon_that_loses_its_last_writes_is_caught(rbacd, files):
    class Forgetful(ChaosRun):
        def before_restart(self):
            header, *lines = STATE.read_bytes().splitlines(keepends=True)
            body = b"".join(lines[:-3])
            STATE.write_bytes(header[:-13] + b"%012d\n" % (len(header) + len(body)) + body)

    install(files)
    recorder = Recorder()
    with pytest.raises(Violation, match=r"^line \d+: (lost|came back)"):
        Forgetful(rbacd, seed=1, recorder=recorder).run(events=100, kills=8)
        recorder.finish()


def test_a_chaos_run_that_fails_with_a_kill_under_way_leaves_no_crash_behind(rbacd, files):
    class Interrupted(ChaosRun):
        def _arm_killer(self):
            super()._arm_killer()
            raise Violation("planted")

    install(files)
    with pytest.raises(Violation, match="planted"):
        Interrupted(rbacd, seed=1, recorder=Recorder()).run(events=2, kills=1)
    assert rbacd.process.returncode == -signal.SIGKILL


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


def ask(session, role, result="ok"):
    return {"event": "activate", "session": session, "roles": [role], "result": result}


def drop(session, result="ok"):
    return {"event": "drop", "session": session, "roles": [], "result": result}


def state(*held, event="state", users=USERS):
    """Each of `held` is a session's request: - for none, a? waits, a2 is active with session 2."""
    def requests(word):
        partners = [{"constraint": "pair", "session": int(n)} for n in word[1:] if n.isdigit()]
        request = {"role": word.rstrip("?1234"), "state": "waiting" if "?" in word else "active"}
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
    history = "".join(json.dumps(event) + "\n" for event in OPENING + events)
    done = subprocess.run([CHECKER], input=history, capture_output=True, text=True, check=False)
    assert done.returncode == code and verdict in done.stdout, done.stdout
    assert str(len(OPENING + events)) in done.stdout.split(":")[0].split()  # at the last line
