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
    for kind in ("states with named partners", "states that await consent", "requests ended by striking"):
        assert chaos_run.counts[kind] >= 1, chaos_run.counts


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


def expect_verdict(events, code, verdict):
    history = "".join(json.dumps(event) + "\n" for event in OPENING + events)
    done = subprocess.run([CHECKER], input=history, capture_output=True, text=True, check=False)
    assert done.returncode == code and verdict in done.stdout, done.stdout
    assert str(len(OPENING + events)) in done.stdout.split(":")[0].split()  # at the last line
