"""A run of sudo makes one entry, which shows the command that was asked for."""

import pytest
from harness.login import form_team
from harness.policies import FOUR_EYES, PLAIN
from harness.processes import run
from harness.varlink import Connection, call_from, request
from harness.wait import wait_until

OTHERS = [f"r{number}" for number in range(40)]
MORE_ROLES = "".join(f"[roles.{role}]\n" for role in OTHERS)
MORE_RULES = [f"%:{role} ALL=(ALL) NOPASSWD: ALL" for role in OTHERS]


def gates(rbacd):
    """All of them: a daemon that stops writes what it held back."""
    assert rbacd.stop() == 0
    return rbacd.log(event="gate")


def test_forty_rules_make_one_denial_or_one_grant(rbacd, files, ssh):
    files.sudoers("%:operator ALL=(ALL) NOPASSWD: ALL", "%:reader ALL=(ALL) NOPASSWD: /bin/ls", *MORE_RULES)
    rbacd.start(PLAIN + MORE_ROLES)
    alice = ssh("alice")
    assert alice.run("sudo -n true").code == 1
    wait_until(lambda: rbacd.log(event="gate"), "the denial")
    alice.activate("operator reader --reason OPS-1").ok()
    alice.run("sudo -n id").ok()
    denial, grant = gates(rbacd)
    assert (denial["allowed"], denial["command"]) == (False, "sudo -n true")
    assert set(denial["roles"]) == {"operator", "reader", *OTHERS}
    assert (grant["allowed"], grant["command"], grant["reason"]) == (True, "sudo -n id", "OPS-1")
    assert set(grant["roles"]) == {"operator", "reader"} and set(grant["denied_roles"]) == set(OTHERS)


def test_a_pam_gate_in_sudos_stack_adds_no_entry(rbacd, files, ssh, can_sudo):
    files.prepend("/etc/pam.d/sudo", "account requisite pam_rbac.so require=operator",
                  "account requisite pam_rbac.so permission=write:ledger")
    rbacd.start(FOUR_EYES)
    alice = ssh("alice")
    alice.run("sudo -k -S -u postgres whoami <<<alice-secret")
    form_team(alice, ssh("bob"))
    assert can_sudo(alice)
    assert [(e["allowed"], e["partners"]) for e in gates(rbacd)] == [(False, []), (True, ["bob"])]


def test_a_pam_gate_that_overturns_a_grant_is_logged(rbacd, files, ssh):
    files.sudoers("%:reader ALL=(ALL) ALL")
    files.prepend("/etc/pam.d/sudo", "account requisite pam_rbac.so require=reader")
    rbacd.start(PLAIN)
    alice = ssh("alice")
    alice.run("rbac-activate reader").ok()
    sudo = alice.start("sudo id").expect("password for")
    assert [e["allowed"] for e in rbacd.log(event="gate")] == [True]
    run("rbacctl revoke --user alice").ok()
    alice.type("alice-secret\n")
    assert sudo.wait() == 1
    assert [e["allowed"] for e in gates(rbacd)] == [True, False]


@pytest.mark.parametrize("end", ["sudo is killed", "the daemon stops"])
def test_a_denial_that_is_held_back_is_not_lost(rbacd, files, ssh, end):
    files.sudoers(*MORE_RULES)
    rbacd.start(PLAIN + MORE_ROLES)
    ssh("alice").start("sudo cat /etc/shadow").expect("password for")
    if end == "sudo is killed":
        run(f"kill -KILL {run('pgrep -x sudo').ok().out}", "alice").ok()
        wait_until(lambda: rbacd.log(event="gate"), "the denial")
    assert [(e["user"], e["command"]) for e in gates(rbacd)] == [("alice", "sudo cat /etc/shadow")]


DISGUISES = [
    "(exec -a 'sudo ls #' sudo -n -u erin {})",
    "(exec -a $(printf %050000d 1) sudo -n -u erin {})",
    "sudo -p $(printf %050000d 1) -n --us erin {}",
    "sudo $(printf -- '-n %.0s' {{1..20000}}) -u erin -- {}",
    "sudo -n $(printf 'A%d=1 ' {{1..6000}}) -u erin {}",
    "sudo -n --preserve-env=A$(printf ',ls%.0s' {{1..15000}}) -u erin {}",
]


@pytest.mark.parametrize("allowed", [True, False])
def test_no_disguise_hides_the_command(rbacd, files, ssh, allowed):
    files.sudoers("%:reader ALL=(ALL) NOPASSWD: ALL")
    rbacd.start(PLAIN)
    alice = ssh("alice")
    if allowed:
        alice.run("rbac-activate reader").ok()
    for number, disguise in enumerate(DISGUISES):
        assert (alice.run(disguise.format(f"/bin/echo secret{number}")).code == 0) == allowed
    entries = gates(rbacd)
    assert len(entries) == len(DISGUISES)
    for number, entry in enumerate(entries):
        assert entry["command"].startswith("sudo -") and entry["program"] == "/usr/bin/sudo"
        assert entry["command"].endswith(f" /bin/echo secret{number}") and "-u erin" in entry["command"]
        assert f"/bin/echo secret{number}" in entry["message"] and len(entry["command"]) < 200


def test_a_granted_command_is_kept_whole_and_a_long_path_keeps_its_end(rbacd, files, ssh):
    files.sudoers("%:reader ALL=(ALL) NOPASSWD: ALL")
    rbacd.start(PLAIN)
    alice = ssh("alice")
    alice.run("sudo -n $(printf '/%.0s' {1..3000})bin/echo $(printf %03000d 1) secret")
    wait_until(lambda: rbacd.log(event="gate"), "the denial")
    alice.run("rbac-activate reader").ok()
    alice.run("sudo -n sh -c \": $(printf %020000d 1); id; : $(printf %09000d 1)\"").ok()
    alice.run("sudo -n --preserve-env=A,B true").ok()
    alice.run("(EDITOR=true exec -a sudoedit sudo -n /etc/hosts)")
    path, script, split, edit = (entry["command"] for entry in gates(rbacd))
    assert "/bin/echo 0" in path and path.endswith(" secret") and len(path) < 1024
    assert "; id; " in script
    assert (split, edit) == ("sudo -n --preserve-env=A,B true", "sudoedit -n /etc/hosts")


def test_defaults_for_a_role_apply_to_its_holders_alone(rbacd, files, ssh):
    files.sudoers('Defaults:%:reader env_keep += "KEPT"', "ALL ALL=(ALL) NOPASSWD: ALL")
    rbacd.start(PLAIN)
    alice, show = ssh("alice"), "env KEPT=yes sudo -n printenv KEPT"
    assert alice.run(show).out == ""
    alice.run("rbac-activate reader").ok()
    assert ssh("alice").run(show).out == ""
    assert alice.run(show).out == "yes\n"
    assert alice.run(f"sudo -n -u bob {show}").out == ""
    assert [(e["allowed"], e["user"]) for e in gates(rbacd)] == [(True, "alice")] * 2


def test_a_gates_user_is_an_account_and_not_a_spelling(rbacd, ssh):
    rbacd.start(PLAIN)
    alice = ssh("alice")
    alice.run("rbac-activate reader").ok()
    run("useradd --non-unique --uid $(id -u alice) alice2").ok()
    for user, allowed in (("alice2", True), ("bob", False), ("no-such-account", False)):
        question = {"service": "test", "user": user, "roles": ["reader"]}
        [own] = call_from(alice, request("Gate", **question))
        polkits = Connection().call(request("GateProcess", pid=alice.shell_pid, **question))
        assert [reply["parameters"]["allowed"] for reply in (own, polkits)] == [allowed] * 2


def test_a_gates_advice_works_for_a_role_that_needs_a_reason_and_a_companion(rbacd, files, ssh):
    files.prepend("/etc/pam.d/su", "account requisite pam_rbac.so require=a")
    rbacd.start("""
        [roles.a]
        members = ["alice"]
        authenticate = false
        require_reason = true
        [roles.b]
        members = ["alice"]
        authenticate = false
        [constraints.together]
        kind = "dcd"
        roles = ["a", "b"]
        per = "session"
    """)
    alice, su = ssh("alice"), "su erin -c true <<<erin-secret"
    alice.run(alice.run(su).text.partition("To activate it: ")[2].splitlines()[0]).ok()
    alice.run(su).ok()


def test_defaults_that_match_hide_no_denial(rbacd, files, ssh):
    files.sudoers("Defaults:%:reader noexec", "%:operator ALL=(ALL) NOPASSWD: ALL")
    rbacd.start(PLAIN)
    alice = ssh("alice")
    alice.run("rbac-activate reader").ok()
    assert alice.run("sudo -n id").code == 1
    assert [(e["allowed"], e["roles"], e["defaults_roles"]) for e in gates(rbacd)] == [(False, ["operator"], ["reader"])]
