"""A short run of real events and crashes, and proof that its checker can say no."""

import signal

import pytest

from chaos.recorder import Recorder, Violation
from chaos.runner import STATE, ChaosRun

# A run goes on until it has seen each of these, as kills make its course differ.
OUTCOMES = (
    "states with named partners", "states that await consent", "requests ended by striking", "decline ok",
    "requests ended by a time limit", "requests ended by wait_timeout", "requests ended by a lapse",
    "assignments begun", "requests ended by leaving a group", "requests refused as a lookup failed",
    "states with roles kept unchecked", "commands from pending to running",
    "commands from running to paused, role lost", "commands from running to gone, role lost",
)


def test_the_model_allows_all_that_happens_in_a_chaos_run(rbacd, files):
    recorder = Recorder()
    chaos_run = ChaosRun(rbacd, files, seed=1, recorder=recorder, costly=8)
    counts = chaos_run.counts
    chaos_run.run(events=600, kills=20, until=lambda: all(map(counts.get, OUTCOMES)) or counts["events"] > 8000)
    assert recorder.finish().endswith("no violation")
    for kind in ("calls ok", "calls refused", "states with partners", "states with waiting"):
        assert counts[kind] >= 20, counts
    assert [kind for kind in OUTCOMES if not counts[kind]] == []


def test_a_daemon_that_loses_its_last_writes_is_caught(rbacd, files):
    class Forgetful(ChaosRun):
        def before_restart(self):
            header, *lines = STATE.read_bytes().splitlines(keepends=True)
            body = b"".join(lines[:-3])
            STATE.write_bytes(header[:-13] + b"%012d\n" % (len(header) + len(body)) + body)

    recorder = Recorder()
    with pytest.raises(Violation, match=r"^line \d+: (lost|came back)"):
        Forgetful(rbacd, files, seed=1, recorder=recorder).run(events=100, kills=8)
        recorder.finish()


def test_a_chaos_run_that_fails_with_a_kill_under_way_leaves_no_crash_behind(rbacd, files):
    class Interrupted(ChaosRun):
        def _arm_killer(self):
            super()._arm_killer()
            raise Violation("planted")

    with pytest.raises(Violation, match="planted"):
        Interrupted(rbacd, files, seed=1, recorder=Recorder()).run(events=2, kills=1)
    assert rbacd.process.returncode == -signal.SIGKILL
