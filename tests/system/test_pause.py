"""Freezing, thawing and ending commands."""

import pytest
from harness.processes import cgroup_of, is_alive, run
from harness.wait import wait_until
from supervision_support import (
    await_command, await_counting, await_end, await_frozen, commands, join, pair, set_sudo_up,
    start_counter, supervised,
)

PAUSE = 'on_loss = "pause"'


@pytest.mark.parametrize("terms", [[PAUSE], [PAUSE, "record = true"]], ids=["plain", "on a pty"])
def test_it_freezes_when_the_partner_leaves_and_thaws_when_one_is_back(rbacd, files, ssh, supervise, terms):
    alice, bob = supervise(*terms)
    pid, sudo = start_counter(files, alice)
    bob.logout()
    await_frozen(pid)
    sudo.expect("paused until operator is active again")
    assert commands(rbacd, "paused") and rbacd.log(event="pause")
    join(ssh("dave"))
    await_counting()
    folder = cgroup_of(pid)
    sudo.interrupt()
    wait_until(lambda: not folder.exists() and not commands(rbacd), "its cgroup to go")


def test_it_ends_with_the_request_and_leaves_her_terminal_usable(rbacd, files, supervise):
    alice, bob = supervise(PAUSE, "record = true")
    modes = alice.run("stty -g").out
    pid, sudo = start_counter(files, alice)
    bob.logout()
    await_frozen(pid)
    count = files.preserve("/tmp/count").read_text()
    run("rbacctl revoke --user alice").ok()
    await_end(pid)
    assert sudo.wait() != 0
    assert files.preserve("/tmp/count").read_text() == count and alice.run("stty -g").out == modes


@pytest.mark.parametrize("who", ["bob", "root"])
def test_a_partner_or_root_pauses_resumes_and_ends(rbacd, files, ssh, supervise, who):
    alice, bob = supervise("record = true")
    pid, sudo = start_counter(files, alice)
    number, actor = await_command(rbacd, "running")["id"], bob if who == "bob" else rbacd
    actor.run(f"rbacctl pause {number} --reason 'what is this'").ok()
    await_frozen(pid)
    sudo.expect("what is this")
    assert ssh("alice").run(f"rbacctl resume {number}").code == 1
    actor.run(f"rbacctl resume {number}").ok()
    await_counting()
    actor.run(f"rbacctl end {number}").ok()
    await_end(pid)


def test_stopping_her_own_sudo_spares_nothing(rbacd, files, ssh, supervise):
    alice, bob = supervise(PAUSE, "record = true")
    pid, _ = start_counter(files, alice, background=True)
    ssh("alice").run("pkill -STOP -x -o sudo").ok()
    bob.logout()
    await_frozen(pid)
    run("rbacctl revoke --user alice").ok()
    await_end(pid)


@pytest.mark.parametrize("stop", ["stop", "kill"])
def test_running_and_paused_commands_survive_a_restart(rbacd, files, ssh, supervise, stop):
    alice, bob = supervise(PAUSE, "record = true")
    pid, _ = start_counter(files, alice)
    before = await_command(rbacd, "running")
    getattr(rbacd, stop)()
    await_counting()
    rbacd.start()
    assert commands(rbacd) == [before]
    bob.logout()
    await_frozen(pid)
    await_command(rbacd, "paused")
    getattr(rbacd, stop)()
    rbacd.start()
    assert [command["id"] for command in commands(rbacd, "paused")] == [before["id"]]
    await_frozen(pid)
    join(ssh("bob"))
    await_counting()


def test_a_partner_who_leaves_while_the_daemon_is_down_is_noticed(rbacd, files, supervise):
    alice, bob = supervise(PAUSE)
    pid, _ = start_counter(files, alice)
    rbacd.kill()
    bob.logout()
    rbacd.start()
    await_frozen(pid)


def test_a_witnesss_pause_outlasts_a_change_of_partners(rbacd, files, ssh, supervise):
    alice, bob = supervise(PAUSE)
    pid, _ = start_counter(files, alice)
    bob.run(f"rbacctl pause {await_command(rbacd, 'running')['id']}").ok()
    bob.logout()
    join(ssh("dave"))
    assert "by bob" in await_command(rbacd, "paused")["note"]
    await_frozen(pid)


def test_it_does_not_outlast_the_request(rbacd, files, supervise):
    alice, bob = supervise("record = true")
    pid, _ = start_counter(files, alice)
    bob.run(f"rbacctl pause {await_command(rbacd, 'running')['id']}").ok()
    bob.logout()
    alice.hang_up()
    await_end(pid)
    assert rbacd.log(event="pause", by="bob") and "by" not in wait_until(lambda: rbacd.log(event="termination"))[0]


def test_a_sudo_at_its_prompt_is_ended_and_not_frozen(supervise):
    alice, bob = supervise(PAUSE, rule="%:operator ALL=(ALL) ALL")
    sudo = alice.start("sudo true").expect("password")
    bob.logout()
    assert sudo.wait() != 0


def test_without_cgroups_a_pause_ends_it_and_doctor_says_so(rbacd, files, ssh):
    set_sudo_up(files)
    hide = ["unshare", "--mount", "sh", "-c", 'umount /sys/fs/cgroup && exec "$@"', "sh"]
    rbacd.start(supervised(PAUSE), wrapper=hide)
    alice, bob = ssh("alice"), ssh("bob")
    pair(rbacd, alice, bob)
    pid, _ = start_counter(files, alice)
    bob.logout()
    await_end(pid)
    assert is_alive(alice.shell_pid)
    assert "pausing one ends it" in run("rbacctl doctor").out
