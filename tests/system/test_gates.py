"""require= and permission= in front of su, sudo and doas."""

import pytest
from harness.accounts import password_of
from harness.login import form_team
from harness.policies import FOUR_EYES, PLAIN
from harness.processes import run
from harness.wait import wait_until

COMMANDS = {
    "su": f"su erin -c whoami <<<{password_of('erin')}",
    "sudo": "sudo -n -u erin whoami",
    "doas": "doas -u erin whoami",
}


@pytest.fixture(params=COMMANDS)
def gate(request, files):
    """gate(arguments) guards one of the three, and returns a function that tries it."""
    program = request.param
    files.write("/etc/sudoers.d/anyone", "ALL ALL=(erin) NOPASSWD: ALL\n", 0o440)
    files.write("/etc/doas.conf", "permit nopass alice\npermit nopass bob\npermit nopass root\n", 0o400)

    def attempt(login):
        result = login.run(COMMANDS[program])
        assert (result.code == 0) == (result.out == "erin\n"), result
        return result

    def guard(arguments):
        files.prepend(f"/etc/pam.d/{program}", f"account requisite pam_rbac.so {arguments}")
        return attempt

    guard.program = program
    return guard


@pytest.mark.parametrize("arguments", ["require=operator", "permission=write:ledger"])
def test_a_gate_follows_the_callers_team(rbacd, ssh, gate, arguments):
    rbacd.start(FOUR_EYES)
    attempt = gate(arguments)
    alice, bob = ssh("alice"), ssh("bob")
    denied = attempt(alice)
    assert denied.code != 0 and "rbac-activate" in denied.text + alice.screen
    form_team(alice, bob)
    assert attempt(alice).code == 0
    assert attempt(bob).code != 0
    bob.logout()
    assert attempt(alice).code != 0
    decisions = rbacd.log(event="gate", service=gate.program, user="alice")
    assert [(e["allowed"], e.get("partners", [])) for e in decisions] == [
        (False, []), (True, ["bob"]), (False, []),
    ]
    assert decisions[2]["constraints"] == ["four-eyes"] and "four-eyes" in decisions[2]["message"]


def test_it_is_the_callers_login_that_counts(rbacd, ssh, gate):
    rbacd.start('[roles.operator]\nmembers = ["alice", "erin"]\nauthenticate = false')
    attempt = gate("require=operator")
    alice = ssh("alice")
    for other in (ssh("erin"), ssh("alice")):
        other.run("rbac-activate operator").ok()
    assert attempt(alice).code != 0


def test_a_gate_wants_all_that_it_names(rbacd, ssh, gate):
    rbacd.start(PLAIN)
    attempt = gate("require=reader,operator permission=read:ledger")
    alice = ssh("alice")
    alice.activate("reader").ok()
    assert attempt(alice).code != 0
    alice.activate("operator").ok()
    assert attempt(alice).code == 0


def test_a_gate_denies_in_doubt(rbacd, ssh, gate):
    rbacd.start(PLAIN)
    attempt = gate("require=reader")
    alice = ssh("alice")
    alice.activate("reader").ok()
    assert run(COMMANDS[gate.program], "alice").code != 0, "no session"
    rbacd.pause()
    assert attempt(alice).code != 0
    rbacd.resume()
    assert attempt(alice).code == 0
    rbacd.stop()
    assert attempt(alice).code != 0


@pytest.mark.parametrize("arguments", ["require=nobody", "permission=no:such", "require="])
def test_a_name_that_the_policy_lacks_denies(rbacd, files, ssh, arguments):
    rbacd.start(PLAIN)
    files.prepend("/etc/pam.d/su", f"account requisite pam_rbac.so {arguments}")
    alice = ssh("alice")
    alice.activate("reader operator").ok()
    assert alice.run(COMMANDS["su"]).code != 0


def test_the_audited_command_keeps_its_arguments_apart(rbacd, files, ssh):
    rbacd.start(PLAIN)
    files.sudoers("%:operator ALL=ALL")
    ssh("alice").run(f"sudo -n echo 'a b' c; sudo -n echo {'x' * 3000}")
    wait_until(lambda: len(rbacd.log(event="gate")) == 2, "both runs of sudo to end")
    whole, long = (entry["command"] for entry in rbacd.log(event="gate"))
    assert whole == "sudo -n echo 'a b' c" and long.endswith("x ...")


def test_root_can_be_spared_as_documented(rbacd, files, ssh):
    rbacd.start(PLAIN)
    files.prepend("/etc/pam.d/su", "account requisite pam_rbac.so require=operator")
    assert run("su erin -c true").code != 0
    files.prepend("/etc/pam.d/su", "account [success=1 default=ignore] pam_succeed_if.so quiet use_uid uid = 0")
    assert run("su erin -c true").code == 0
    assert ssh("alice").run(COMMANDS["su"]).code != 0


def test_an_expired_password_skips_only_a_gate_that_stands_too_late(rbacd, files, ssh):
    rbacd.start(PLAIN)
    files.write("/etc/sudoers.d/anyone", "ALL ALL=(erin) NOPASSWD: ALL\n", 0o440)
    alice = ssh("alice")
    run("chage --lastday 0 alice").ok()
    line = "account requisite pam_rbac.so require=operator"
    files.append("/etc/pam.d/sudo", line)
    assert alice.run(COMMANDS["sudo"]).code == 0
    assert "common-account" in run("rbacctl doctor").out
    files.prepend("/etc/pam.d/sudo", line)
    assert alice.run(COMMANDS["sudo"]).code != 0
