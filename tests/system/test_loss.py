"""on_loss: what happens to running commands when a role stops being active."""

import os
import signal
import subprocess
from pathlib import Path

import pytest
from harness.accounts import password_of
from harness.login import form_team
from harness.policies import FOUR_EYES, with_terms
from harness.processes import is_alive, run
from harness.wait import wait_until
from supervision_support import await_end

TERMINATE = with_terms(FOUR_EYES, "operator", 'on_loss = "terminate"')
AS_ERIN = {
    "sudo": "sudo -n -u erin sh {}",
    "sudo -b": "sudo -b -n -u erin sh {}",
    "su": f"su erin -c 'sh {{}}' <<<{password_of('erin')}",
    "doas": "doas -u erin sh {}",
}


@pytest.fixture
def launch(files):
    """launch(login) starts a privileged command in the background, and returns its pid."""
    files.sudoers("%:operator ALL=(erin) NOPASSWD: ALL")
    files.write("/etc/doas.conf", "permit nopass alice\n", 0o400)
    for service in ("su", "doas"):
        files.prepend(f"/etc/pam.d/{service}", "account requisite pam_rbac.so require=operator")

    def start(login, through="sudo", first="", form="echo $$ >/tmp/pid; exec sleep 300"):
        pid_file = files.write("/tmp/pid", "", 0o666)
        script = files.write("/tmp/job", f"{first}\n{form}\n")
        login.run(f"({AS_ERIN[through].format(script)}) >/dev/null 2>&1 &").ok()
        return int(wait_until(pid_file.read_text, "the command to start"))

    return start


@pytest.fixture
def team(rbacd, ssh):
    def form(policy=TERMINATE):
        rbacd.start(policy)
        alice, bob = ssh("alice"), ssh("bob")
        form_team(alice, bob)
        return alice, bob

    return form


def let_time_pass(login, rbacd, duration="1s"):
    """By the daemon's own clock, so that all it had to do before then is done."""
    before = len(rbacd.log(event="expiry"))
    login.activate(f"timer --for {duration}").ok()
    wait_until(lambda: len(rbacd.log(event="expiry")) > before, "the timer")


TIMER = '[roles.timer]\nmembers = ["alice"]\n'


@pytest.mark.parametrize("through", AS_ERIN)
def test_terminate_ends_privileged_commands_and_no_others(rbacd, team, launch, through):
    alice, bob = team()
    own = int(alice.run("sleep 300 & echo $!").out)
    privileged = launch(alice, through)
    bob.logout()
    await_end(privileged)
    alice.wait_for_notice("sent SIGTERM")
    assert is_alive(own) and is_alive(alice.shell_pid)
    assert privileged in rbacd.log(event="termination", signal="SIGTERM")[0]["pids"]


def test_sigkill_follows_sigterm_and_finds_an_orphan(rbacd, files, team, launch):
    alice, _ = team()
    mark = files.write("/tmp/mark", "", 0o666)
    stubborn = launch(alice, first=f"trap 'echo term >{mark}' TERM", form="echo $$ >/tmp/pid; while :; do sleep 1 & wait; done")
    orphan = launch(alice, form="setsid --fork sh -c 'echo $$ >/tmp/pid; exec sleep 300'")
    run("rbacctl revoke --user alice").ok()
    await_end(orphan)
    await_end(stubborn)
    assert mark.read_text() == "term\n"
    assert wait_until(lambda: rbacd.log(event="termination", signal="SIGKILL"))


def test_the_default_keeps_them(rbacd, team, launch):
    alice, bob = team(FOUR_EYES + TIMER)
    privileged = launch(alice)
    bob.logout()
    let_time_pass(alice, rbacd)
    assert is_alive(privileged)


def test_a_partner_who_is_replaced_at_once_interrupts_nothing(rbacd, ssh, team, launch):
    alice, bob = team(TERMINATE + TIMER)
    privileged = launch(alice)
    assert ssh("carol").activate("witness --no-wait").code == 3
    os.kill(bob.opener_pid, signal.SIGKILL)
    let_time_pass(alice, rbacd)
    assert is_alive(privileged)
    assert not rbacd.log(event="suspension")


def test_a_partner_who_is_back_within_grace_interrupts_nothing(rbacd, team, launch):
    alice, bob = team(with_terms(TERMINATE, "operator", 'grace = "4s"') + TIMER)
    privileged = launch(alice)
    bob.run("rbac-activate --drop && rbac-activate -n witness").ok()
    alice.wait_for_notice("end in 4s")
    let_time_pass(alice, rbacd, "5s")
    assert is_alive(privileged)
    bob.logout()
    await_end(privileged)


def test_commands_end_with_their_login(team, launch):
    alice, _ = team()
    privileged = launch(alice, first="trap '' HUP")
    os.kill(alice.opener_pid, signal.SIGKILL)
    await_end(privileged)


def test_a_command_from_before_the_role_is_left(rbacd, files, ssh, launch):
    rbacd.start(TERMINATE)
    files.sudoers("alice ALL=(erin) NOPASSWD: ALL")
    alice, bob = ssh("alice"), ssh("bob")
    earlier = launch(alice)
    form_team(alice, bob)
    later = launch(alice)
    bob.logout()
    await_end(later)
    assert is_alive(earlier)


def test_a_reused_pid_is_never_hit(rbacd, team, launch):
    alice, bob = team(TERMINATE + TIMER)
    alice.run("sudo -n -u erin sleep 0.05").ok()
    ended = rbacd.log(event="gate", allowed=True)[0]["pid"]
    privileged = launch(alice)

    def reuse():
        Path("/proc/sys/kernel/ns_last_pid").write_text(str(ended - 1))
        return subprocess.Popen(["sleep", "300"]).pid == ended

    wait_until(reuse, "the pid to be reused")
    bob.logout()
    await_end(privileged)
    let_time_pass(alice, rbacd)
    assert is_alive(ended)
