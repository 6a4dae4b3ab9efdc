"""Several askers of one role, where rbac-activate and the daemon are of different versions."""

from fleet_support import await_roles
from harness.policies import PLAIN
from test_askers import PAIR, SOLO, Job, command

from .versions import PRESENT, RELEASE, install


def test_the_releases_waits_do_not_withdraw_each_other(rbacd, ssh):
    install(PRESENT)
    install(RELEASE, only=("rbac-activate",))
    rbacd.start(PAIR)
    alice = ssh("alice")
    first, second = Job(alice, "operator"), Job(alice, "operator")
    second.end()
    assert alice.waiting() == ["operator"]
    first.end()
    assert alice.waiting() == []


def test_a_wait_that_began_under_the_release_can_be_withdrawn(rbacd, ssh):
    rbacd.start(PAIR)
    install(PRESENT)
    alice = ssh("alice")
    wait = Job(alice, "operator")
    rbacd.stop()
    rbacd.start()
    wait.end()
    assert alice.waiting() == []


def test_a_command_of_the_release_shares_its_role_after_the_upgrade(rbacd, ssh):
    rbacd.start(SOLO)
    alice = ssh("alice")
    old = command(alice)
    install(PRESENT)
    rbacd.stop()
    rbacd.start()
    new = command(alice)
    old.finish()
    assert alice.active() == ["operator"]
    new.finish()
    await_roles(alice)


def test_k_runs_nothing_while_the_daemon_cannot_honour_it(rbacd, ssh):
    rbacd.start(PLAIN)
    install(PRESENT)
    alice = ssh("alice")
    alice.activate("operator").ok()
    refusal = alice.activate("-k operator -- cat")
    assert (refusal.code, refusal.out) == (1, "") and "restart" in refusal.err
