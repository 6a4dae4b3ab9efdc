"""What was begun under the release goes on, and ends rightly, under the present build."""

import pytest
from harness.login import form_team
from harness.policies import FOUR_EYES, PLAIN, with_terms
from harness.processes import is_alive, run
from harness.wait import wait_until

from .versions import PRESENT, RELEASE, includes, install, runs

TERMINATE = with_terms(FOUR_EYES, "operator", 'on_loss = "terminate"')


@pytest.fixture(params=["stop", "kill"])
def upgrade(request, rbacd):
    """Installs the present build and restarts. `meanwhile` is called while no daemon runs."""
    def carry_out(meanwhile=lambda: None):
        assert runs(rbacd, RELEASE)
        install(PRESENT)
        getattr(rbacd, request.param)()
        meanwhile()
        rbacd.start()
        assert runs(rbacd, PRESENT)

    yield carry_out
    assert not rbacd.log(event="failure")


@pytest.fixture
def launch(files):
    """launch(login) starts a command through sudo, in the background, and returns its pid."""
    files.sudoers("%:operator ALL=(erin) NOPASSWD: ALL")

    def start(login):
        pid_file = files.write("/tmp/pid", "", 0o666)
        login.run(f"sudo -n -u erin sh -c 'echo $$ >{pid_file}; exec sleep inf' </dev/null &").ok()
        return int(wait_until(pid_file.read_text, "the command to start"))

    return start


def await_end(pid):
    wait_until(lambda: not is_alive(pid), "the command to end")


def test_teams_keep_their_partners_reasons_and_time_limits(rbacd, upgrade, ssh, console, can_sudo):
    rbacd.start(FOUR_EYES.replace('["alice"]', '["alice", "dave"]'))
    alice, bob, carol, dave = ssh("alice"), console("bob"), ssh("carol"), ssh("dave")
    form_team(alice, bob, "--for 1h --reason 'ticket \"7\", café'")
    form_team(dave, carol, "--reason OPS-2")
    before = rbacd.sessions()
    seconds_left = before[0]["requests"][0].pop("expires_in")
    upgrade()
    for _ in range(2):  # from the release's file, then from the one that the present build made of it
        after = rbacd.sessions()
        assert includes(after, before), (after, before)
        assert 3000 < after[0]["requests"][0]["expires_in"] <= seconds_left
        rbacd.kill()
        rbacd.start()

    assert can_sudo(alice)
    gate = wait_until(lambda: rbacd.log(event="gate", user="alice", allowed=True), "the entry")[-1]
    assert (gate["partners"], gate["reason"]) == (["bob"], 'ticket "7", café')
    assert alice.activate("witness --no-wait").code == 1

    bob.logout()  # his login still has the release's module loaded
    assert not rbacd.sessions("bob") and not can_sudo(alice) and can_sudo(dave)
    alice.wait_for_notice("operator is no longer active")
    ssh("bob").activate("witness").ok()
    assert can_sudo(alice)
    assert rbacd.sessions("bob")[0]["id"] > max(session["id"] for session in before)


def test_a_time_limit_ends_the_role_and_suspends_the_partner(rbacd, upgrade, ssh, can_sudo):
    rbacd.start(FOUR_EYES)
    alice, bob = ssh("alice"), ssh("bob")
    form_team(alice, bob, "--for 4s")
    upgrade()
    wait_until(lambda: rbacd.log(event="expiry", user="alice"), "the role to expire")
    assert not can_sudo(alice) and bob.waiting() == ["witness"]


def test_waiting_clients_are_answered_in_their_order(rbacd, upgrade, ssh):
    rbacd.start(FOUR_EYES.replace('["alice"]', '["alice", "dave"]'))
    alice, dave = ssh("alice"), ssh("dave")
    first = dave.start("rbac-activate operator").give_password().expect("Ctrl-C")
    second = alice.start("rbac-activate operator -- rbacctl access write ledger").give_password().expect("Ctrl-C")
    upgrade()
    ssh("bob").activate("witness").ok()
    assert first.wait() == 0 and dave.active() == ["operator"]
    assert rbacd.sessions("alice")[0]["waiting"] == ["operator"]
    ssh("carol").activate("witness --no-wait").ok()
    assert second.wait() == 0
    assert alice.active() == alice.waiting() == []


def test_a_wait_can_be_withdrawn_and_a_waiting_request_dropped(rbacd, upgrade, ssh):
    rbacd.start(FOUR_EYES)
    alice, again = ssh("alice"), ssh("alice")
    waiting = alice.start("rbac-activate operator").give_password().expect("Ctrl-C")
    assert again.activate("operator --no-wait").code == 3
    upgrade()
    assert waiting.interrupt() != 0
    assert (alice.waiting(), again.waiting()) == ([], ["operator"])
    again.run("rbac-activate --drop operator").ok()
    assert again.waiting() == []


def test_a_commands_roles_end_with_it_and_no_sooner(rbacd, upgrade, ssh, can_sudo):
    rbacd.start(PLAIN)
    alice, bob = ssh("alice"), ssh("bob")
    alice.activate("reader").ok()
    shell = alice.start("rbac-activate operator reader -- bash").give_password().await_shell()
    ends_meanwhile = bob.start("rbac-activate reader -- bash").await_shell()
    upgrade(meanwhile=ends_meanwhile.exit_shell)
    assert bob.active() == []
    alice.activate("operator -- true").ok()
    assert can_sudo(alice)
    assert shell.exit_shell(7) == 7
    assert alice.active() == ["reader"]


def test_a_session_that_a_command_opened_lasts_as_long_as_it(rbacd, upgrade, ssh, can_sudo):
    alice = ssh("alice")
    rbacd.start(PLAIN)
    shell = alice.start("rbac-activate operator --shell").give_password().await_shell()
    upgrade()
    assert can_sudo(alice)
    shell.exit_shell()
    assert not can_sudo(alice) and rbacd.sessions() == []


def test_old_and_new_sudo_commands_end_when_the_partner_leaves(rbacd, upgrade, ssh, launch):
    rbacd.start(TERMINATE)
    alice, bob = ssh("alice"), ssh("bob")
    form_team(alice, bob)
    old = launch(alice)
    upgrade()
    new = launch(alice)
    assert is_alive(old) and not rbacd.log(event="termination")
    bob.logout()
    await_end(old)
    await_end(new)
    assert is_alive(alice.shell_pid)


def test_a_sudo_command_ends_if_the_partner_left_during_the_upgrade(rbacd, upgrade, ssh, launch):
    rbacd.start(TERMINATE)
    alice, bob = ssh("alice"), ssh("bob")
    form_team(alice, bob)
    pid = launch(alice)
    upgrade(meanwhile=bob.logout)
    await_end(pid)
    assert alice.waiting() == ["operator"]


def test_a_grace_that_had_begun_runs_out(rbacd, upgrade, ssh, launch):
    rbacd.start(with_terms(TERMINATE, "operator", 'grace = "4s"'))
    alice = ssh("alice")
    form_team(alice, ssh("bob"))
    pid = launch(alice)
    run("rbacctl revoke --user bob").ok()
    # Were the grace counted afresh, the command would now live for an hour.
    rbacd.write_policy(with_terms(TERMINATE, "operator", 'grace = "1h"'))
    upgrade()
    await_end(pid)


def test_roles_through_a_group_stay_and_still_follow_it(rbacd, upgrade, ssh, can_sudo):
    rbacd.start('[roles.operator]\nmembers = ["%dbas"]\nat_login = true\n')
    carol = ssh("carol")
    upgrade()
    assert can_sudo(carol)
    run("gpasswd --delete carol dbas").ok()
    wait_until(lambda: not can_sudo(carol), "the role to end")
