"""Commands, waits and plain requests that share one role in one login."""

import itertools
import os
import signal
from pathlib import Path

import pytest
from fleet_support import await_roles
from harness.policies import FOUR_EYES, PLAIN, with_terms
from harness.processes import is_alive
from harness.varlink import call_from, request
from harness.wait import wait_until

NO_PASSWORD = "authenticate = false"
SOLO = with_terms(PLAIN, "operator", NO_PASSWORD)
PAIR = with_terms(FOUR_EYES, "operator", NO_PASSWORD)
SUDO = "sudo -n -u postgres whoami"
_numbers = itertools.count()


class Job:
    """rbac-activate in the background. With `then`, it runs a command that does that when told to."""

    def __init__(self, login, arguments, then=None):
        self._base = f"/tmp/job-{os.getpid()}-{next(_numbers)}"
        if then is not None:
            os.mkfifo(f"{self._base}.go")
            os.chmod(f"{self._base}.go", 0o666)
            arguments += f" -- sh -c 'echo begun; read go <{self._base}.go; {then}; echo ended'"
        started = login.run(f"rbac-activate {arguments} >{self._base}.out 2>&1 & echo $!; disown")
        self.pid = int(started.out)
        self.expect("waiting; Ctrl-C" if then is None else "begun|waiting; Ctrl-C")

    @property
    def text(self):
        path = Path(f"{self._base}.out")
        return path.read_text() if path.exists() else ""

    def expect(self, choices):
        wait_until(lambda: any(one in self.text for one in choices.split("|")), choices)

    def finish(self):
        self.expect("begun")
        assert is_alive(self.pid), self.text
        Path(f"{self._base}.go").write_text("\n")
        return self.wait()

    def end(self, number=signal.SIGTERM):
        os.kill(self.pid, number)
        return self.wait()

    def wait(self):
        wait_until(lambda: not is_alive(self.pid), "the job to end")
        return self.text


def command(login, arguments="operator", then="true"):
    return Job(login, arguments, then)


def seconds_left(login):
    return login.listing()["requests"][0]["expires_in"]


def reasons(rbacd, event):
    return [entry.get("reason") for entry in rbacd.log(event=event)]


@pytest.mark.parametrize("first_to_end", [0, 1])
def test_a_role_lasts_until_its_last_command_ends(rbacd, ssh, can_sudo, first_to_end):
    rbacd.start(with_terms(SOLO, "operator", 'on_loss = "terminate"'))
    alice = ssh("alice")
    jobs = [command(alice, then=SUDO) for _ in range(2)]
    assert "postgres" in jobs.pop(first_to_end).finish()
    assert alice.active() == ["operator"]
    assert "postgres" in jobs.pop().finish()
    await_roles(alice)
    assert [entry["cause"] for entry in rbacd.log(event="drop")] == ["command-ended"]


def test_a_command_keeps_only_the_roles_that_it_asked_for(rbacd, ssh):
    rbacd.start(SOLO)
    alice = ssh("alice")
    both, _ = command(alice, "operator reader"), command(alice, "reader")
    both.end(signal.SIGKILL)
    await_roles(alice, ["reader"])


def test_a_plain_request_outlives_the_command_that_came_first(rbacd, ssh):
    rbacd.start(SOLO)
    alice = ssh("alice")
    job = command(alice)
    alice.run("rbac-activate operator").ok()
    job.finish()
    assert alice.active() == ["operator"]


def test_many_commands_at_once_all_run(rbacd, ssh, can_sudo):
    rbacd.start(SOLO)
    result = ssh("alice").run(f"seq 24 | xargs -P 24 -I N rbac-activate operator --reason N -- {SUDO}")
    assert result.ok().out == "postgres\n" * 24
    assert sorted(map(int, reasons(rbacd, "gate"))) == list(range(1, 25))


def test_each_request_and_each_sudo_has_its_own_reason(rbacd, ssh, can_sudo):
    rbacd.start(SOLO)
    alice = ssh("alice")
    first = command(alice, "operator --reason first", SUDO)
    bare = command(alice, "operator", SUDO)
    alice.run("rbac-activate operator --reason plain").ok()
    outer = command(alice, "operator --reason outer", f"rbac-activate operator --reason inner -- {SUDO}; {SUDO}")
    assert can_sudo(alice)
    for job in (first, bare, outer):
        job.finish()
    assert reasons(rbacd, "request") == ["first", None, "plain", "outer", "inner"]
    assert reasons(rbacd, "gate") == ["plain", "first", None, "inner", "outer"]
    assert alice.listing()["requests"][0]["reason"] == "plain"


def test_a_drop_ends_the_role_for_all(rbacd, ssh, can_sudo):
    rbacd.start(SOLO)
    alice = ssh("alice")
    jobs = [command(alice, then=SUDO) for _ in range(2)]
    alice.run("rbac-activate operator -- rbac-activate --drop operator").ok()
    assert "postgres" not in jobs[0].finish()
    alice.run("rbac-activate operator -- true").ok()
    await_roles(alice)  # the command that still runs asks for nothing now


@pytest.mark.parametrize("interrupted", [0, 1])
def test_an_interrupted_wait_leaves_the_other_waiting(rbacd, ssh, interrupted):
    rbacd.start(PAIR)
    alice = ssh("alice")
    waits = [Job(alice, f"operator --reason wait-{n}") for n in range(2)]
    assert "withdrawn" in waits.pop(interrupted).end()
    assert [(r["state"], r["reason"]) for r in alice.listing()["requests"]] == [("waiting", f"wait-{1 - interrupted}")]
    ssh("bob").activate("witness").ok()
    assert "operator is active" in waits[0].wait()


def test_the_last_wait_takes_the_request_with_it(rbacd, ssh):
    rbacd.start(PAIR)
    alice = ssh("alice")
    waiting_command, wait = command(alice), Job(alice, "operator")
    rbacd.kill()
    rbacd.start()
    waiting_command.end(signal.SIGKILL)
    assert alice.waiting() == ["operator"]
    wait.end()
    assert alice.waiting() == []


def test_ctrl_c_leaves_what_the_login_requested(rbacd, ssh):
    rbacd.start(with_terms(PAIR, "operator", "at_login = true"))
    alice = ssh("alice")
    alice.start("rbac-activate operator").expect("Ctrl-C").interrupt()
    assert alice.run("rbac-activate operator --no-wait -- true").code == 3
    assert alice.waiting() == ["operator"]


def test_a_client_without_withdraw_takes_back_only_its_own_wait(rbacd, ssh):
    rbacd.start(PAIR)
    alice = ssh("alice")
    assert alice.run("rbac-activate operator --no-wait").code == 3
    ask = request("Activate", roles=["operator"])
    call_from(alice, ask, request("Drop", roles=["operator"]))
    assert alice.waiting() == ["operator"]
    call_from(alice, ask, request("Drop", roles=["operator"], withdraw=False))
    assert alice.waiting() == []


def test_a_short_term_cuts_no_other_short(rbacd, ssh):
    rbacd.start(with_terms(SOLO, "operator", 'max_duration = "1h"'))
    alice = ssh("alice")
    alice.run("rbac-activate operator --for 30m && rbac-activate operator --for 5m").ok()
    assert 300 < seconds_left(alice) <= 1800
    job = command(alice, "operator --for 3h")
    assert 1800 < seconds_left(alice) <= 3600
    job.finish()
    wait_until(lambda: 300 < seconds_left(alice) <= 1800, "the plain request's term to be back")


def test_a_term_that_ran_out_meanwhile_holds_nothing(rbacd, ssh):
    rbacd.start(SOLO)
    alice = ssh("alice")
    job = command(alice)
    alice.run("rbac-activate operator reader --for 1s").ok()
    wait_until(lambda: rbacd.log(event="expiry"), "reader to expire")
    assert alice.active() == ["operator"]
    job.finish()
    await_roles(alice)


def test_a_reload_holds_each_asker_to_the_new_terms(rbacd, ssh):
    rbacd.start(SOLO)
    alice = ssh("alice")
    job = command(alice, "operator --reason OPS-1")
    alice.run("rbac-activate operator --reason whim").ok()
    rbacd.write_policy(with_terms(SOLO, "operator", 'max_duration = "10m"', 'reason_pattern = "^OPS"'))
    rbacd.run("rbacctl reload").ok()
    assert seconds_left(alice) <= 600
    job.finish()
    await_roles(alice)


def test_a_restart_keeps_the_askers_that_live(rbacd, ssh, can_sudo):
    rbacd.start(SOLO)
    alice = ssh("alice")
    jobs = [command(alice, f"operator --reason job-{n}", SUDO) for n in range(3)]
    rbacd.kill()
    jobs[0].end()
    rbacd.start()
    assert "postgres" in jobs[1].finish() and "postgres" in jobs[2].finish()
    await_roles(alice)
    assert reasons(rbacd, "gate") == ["job-1", "job-2"]


def test_plain_requests_never_reach_the_cap_and_commands_do(rbacd, ssh):
    rbacd.start("".join(f'[roles.r{n}]\nmembers = ["alice", "bob"]\n{NO_PASSWORD}\n' for n in range(64)))
    alice, roles = ssh("alice"), "r{0..63}"
    for _ in range(7):
        alice.run(f"rbac-activate {roles}").ok()
    jobs = [command(alice, roles) for _ in range(5)]
    refusal = alice.run("rbac-activate r0 -- true")
    assert refusal.code == 1 and "too many" in refusal.err
    ssh("bob").run("rbac-activate r0 && rbac-activate r0 -- true").ok()
    jobs[0].finish()
    wait_until(lambda: alice.run("rbac-activate r0 -- true").code == 0, "the place to be free")


def test_a_fleet_role_lasts_until_its_last_command_ends(fleet, at):
    db, bastion, _ = fleet.start()
    alice, bob = at(db, "alice"), at(bastion, "bob")
    assert bob.activate("witness --no-wait").code == 3
    alice.activate("operator -- true").ok()  # from here on the password is cached
    first, second = command(alice, "operator --reason first"), command(alice, "operator --reason second")
    first.finish()
    assert (alice.active(), bob.active()) == (["operator"], ["witness"])
    second.finish()
    await_roles(bob, waiting=["witness"])
