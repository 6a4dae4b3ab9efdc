"""--for, max_duration, hours and waits that time out."""

import struct
import time
from pathlib import Path

import pytest
from harness.login import form_team
from harness.policies import FOUR_EYES, PLAIN, with_terms
from harness.wait import wait_until

WEEK = 7 * 86400
DAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")


def offset_for(moment, shown):
    """The offset from UTC under which the wall clock shows "Mon 09:00:00" at that moment."""
    day, clock = shown.split()
    hours, minutes, seconds = map(int, clock.split(":"))
    wanted = DAYS.index(day) * 86400 + hours * 3600 + minutes * 60 + seconds
    return (wanted - (moment + 3 * 86400)) % WEEK  # 1970 began on a Thursday


@pytest.fixture
def wall_clock():
    """Sets local time through the time zone, as the real clock is not this host's to set.

    With `then`, the zone has a change such as daylight saving's, that many seconds from now.
    """
    path = Path("/etc/localtime")
    original = path.rename("/etc/localtime.original")

    def show(shown, then=None, after=3600):
        now = int(time.time())
        offsets = offset_for(now, shown), offset_for(now + after, then) if then else offset_for(now, shown)
        zone = b"TZif" + bytes(16) + struct.pack(">6l", 0, 0, 0, 1, 2, 4) + struct.pack(">lB", now + after, 1)
        zone += struct.pack(">lBBlBB", offsets[0], 0, 0, offsets[1], 1, 0) + b"ZZZ\0"
        draft = Path("/etc/localtime.new")
        draft.write_bytes(zone)
        draft.rename(path)

    yield show
    original.rename(path)


def seconds_left(login):
    return login.listing()["requests"][0]["expires_in"]


def test_a_role_is_warned_of_and_expires(rbacd, ssh, can_sudo):
    rbacd.start(PLAIN)
    alice = ssh("alice")
    assert "for 2s" in alice.activate("operator --for 2s").ok().out
    alice.wait_for_notice(r"operator expires in .*\n.*rbac-activate operator --for 2s")
    alice.wait_for_notice("operator ended: it expired after 2s")
    assert not can_sudo(alice)
    assert rbacd.log(event="expiry")[0]["roles"] == ["operator"]


def test_max_duration_caps_and_activating_again_extends(rbacd, ssh):
    rbacd.start(with_terms(PLAIN, "operator", 'max_duration = "1h"'))
    alice = ssh("alice")
    alice.activate("operator --for 5m").ok()
    assert 240 < seconds_left(alice) <= 300
    assert "for 1h" in alice.activate("operator --for 3h").ok().out
    assert 3540 < seconds_left(alice) <= 3600


def test_a_command_leaves_the_limit_of_a_role_that_is_held(rbacd, ssh):
    rbacd.start(PLAIN)
    alice = ssh("alice")
    alice.run("rbac-activate reader --for 10m && rbac-activate reader -- true && rbac-activate reader --for 1s -- true").ok()
    assert 540 < seconds_left(alice) <= 600


@pytest.mark.parametrize("duration", ["0s", "30", "soon", "-5m", "999999999999999999999d"])
def test_a_bad_duration_changes_nothing(rbacd, ssh, duration):
    rbacd.start(PLAIN)
    alice = ssh("alice")
    assert alice.activate(f"operator --for={duration}").code == 2
    assert alice.active() == []


def test_the_clock_starts_when_the_role_becomes_active(rbacd, ssh):
    rbacd.start(FOUR_EYES)
    alice, bob = ssh("alice"), ssh("bob")
    assert alice.activate("operator --for 1s --no-wait").code == 3
    assert seconds_left(alice) is None
    bob.activate("witness").ok()
    bob.wait_for_notice("witness is no longer active")
    assert [e["event"] for e in rbacd.log(user="alice")][-3:] == ["waiting", "activation", "expiry"]


def test_a_wait_times_out(rbacd, ssh):
    rbacd.start(FOUR_EYES + '[settings]\nwait_timeout = "1s"')
    alice = ssh("alice")
    assert alice.start("rbac-activate operator").give_password().wait() == 1
    alice.wait_for_notice("timed out after waiting 1s")
    assert alice.waiting() == []


def test_an_expiry_that_the_daemon_slept_through_holds_at_once(rbacd, ssh, can_sudo):
    rbacd.start(FOUR_EYES)
    alice, bob = ssh("alice"), ssh("bob")
    form_team(alice, bob, "--for 2s")
    rbacd.pause()
    deadline = time.monotonic() + 2
    wait_until(lambda: time.monotonic() > deadline)
    rbacd.resume()
    assert not can_sudo(alice)


NIGHTS = with_terms(PLAIN, "reader", 'hours = ["Sun 22:00-02:30"]')


def test_hours_reach_across_midnight_and_end(rbacd, ssh, wall_clock):
    wall_clock("Sun 21:00:00")
    rbacd.start(NIGHTS)
    alice = ssh("alice")
    refused = alice.activate("reader")
    assert refused.code == 1 and "Sun 22:00-02:30" in refused.err
    wall_clock("Sun 23:30:00")
    wait_until(lambda: alice.activate("reader").code == 0)
    assert 3 * 3600 - 60 < seconds_left(alice) <= 3 * 3600
    wall_clock("Mon 02:29:58")
    alice.wait_for_notice("reader ended: it expired at the end of its allowed hours")


def test_a_step_of_the_clock_out_of_hours_ends_the_role(rbacd, ssh, wall_clock):
    wall_clock("Sun 23:00:00")
    rbacd.start(NIGHTS)
    alice = ssh("alice")
    alice.activate("reader").ok()
    wall_clock("Sun 21:00:00")
    alice.wait_for_notice("reader ended")


def test_daylight_saving_can_skip_the_end_of_hours(rbacd, ssh, wall_clock):
    wall_clock("Mon 01:00:00")
    rbacd.start(NIGHTS)
    alice = ssh("alice")
    alice.activate("reader").ok()
    wall_clock("Mon 01:59:58", then="Mon 03:00:00", after=2)
    alice.wait_for_notice("reader ended: it expired at the end of its allowed hours")
