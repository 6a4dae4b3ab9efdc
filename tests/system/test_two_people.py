"""The two-person rule, from the first request to the last logout."""

import os
import signal

from harness.login import form_team
from harness.policies import FOUR_EYES
from harness.wait import wait_until


def test_sudo_works_only_while_the_witness_is_logged_in(rbacd, log_in, can_sudo):
    rbacd.start(FOUR_EYES)
    alice = log_in("alice")
    assert not can_sudo(alice)

    request = alice.start("rbac-activate operator").give_password()
    request.expect("four-eyes").expect("rbac-activate witness")
    assert rbacd.sessions("alice")[0]["waiting"] == ["operator"]

    bob = log_in("bob")
    assert bob.start("rbac-activate witness").give_password().wait() == 0
    assert request.wait() == 0
    assert can_sudo(alice)
    assert not can_sudo(bob)

    bob.logout()
    assert not can_sudo(alice)
    assert (alice.active(), alice.waiting()) == ([], ["operator"])


def test_a_waiting_role_grants_nothing(rbacd, ssh, can_sudo):
    rbacd.start(FOUR_EYES)
    alice = ssh("alice")
    assert alice.activate("operator --no-wait").code == 3
    assert not can_sudo(alice)
    assert alice.run("rbacctl access write ledger").code == 1


def test_a_new_witness_brings_the_role_back(rbacd, ssh, can_sudo):
    rbacd.start(FOUR_EYES)
    alice, bob = ssh("alice"), ssh("bob")
    form_team(alice, bob)
    bob.run("rbac-activate --drop witness").ok()
    assert not can_sudo(alice)
    ssh("carol").activate("witness").ok()
    assert can_sudo(alice)


def test_a_spare_witness_waits_and_then_takes_over(rbacd, ssh, can_sudo):
    rbacd.start(FOUR_EYES)
    alice, bob, carol = ssh("alice"), ssh("bob"), ssh("carol")
    form_team(alice, bob)
    assert carol.activate("witness --no-wait").code == 3
    bob.logout()
    assert can_sudo(alice)
    assert carol.active() == ["witness"]


def test_killing_the_opener_ends_the_session(rbacd, log_in, can_sudo):
    rbacd.start(FOUR_EYES)
    alice, bob = log_in("alice"), log_in("bob")
    form_team(alice, bob)
    assert can_sudo(alice)
    os.kill(bob.opener_pid, signal.SIGKILL)
    wait_until(lambda: not rbacd.sessions("bob"), "bob's session to end")
    assert not can_sudo(alice)


def test_a_lost_connection_ends_the_session(rbacd, ssh, can_sudo):
    rbacd.start(FOUR_EYES)
    alice, bob = ssh("alice"), ssh("bob")
    form_team(alice, bob)
    bob.hang_up()
    wait_until(lambda: not rbacd.sessions("bob"), "bob's session to end")
    assert not can_sudo(alice)
