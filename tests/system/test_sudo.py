"""%:ROLE in sudoers."""

from harness.policies import PLAIN
from harness.processes import run


def test_the_rule_holds_only_while_the_role_is_active(rbacd, ssh, can_sudo):
    rbacd.start(PLAIN)
    alice = ssh("alice")
    alice.run("rbac-activate reader").ok()
    assert not can_sudo(alice)
    alice.activate("operator").ok()
    assert can_sudo(alice)
    assert alice.run("sudo -n whoami").code == 1
    alice.run("rbac-activate --drop operator").ok()
    assert not can_sudo(alice)


def test_sudos_cached_password_does_not_outlive_the_role(rbacd, files, ssh):
    files.sudoers("%:operator ALL=(postgres) /usr/bin/whoami")
    rbacd.start(PLAIN)
    alice = ssh("alice")
    alice.activate("operator").ok()
    assert alice.start("sudo -u postgres whoami").give_password().wait() == 0
    alice.run("sudo -n -u postgres whoami").ok()
    alice.run("rbac-activate --drop").ok()
    assert alice.run("sudo -n -u postgres whoami").code == 1


def test_a_senior_role_passes_its_juniors_rules(rbacd, files, ssh, can_sudo):
    files.sudoers("%:lead ALL=(root) NOPASSWD: /usr/bin/whoami")
    rbacd.start("""
        [roles.lead]
        members = ["alice"]
        inherits = ["operator"]
        [roles.operator]
    """)
    senior, junior = ssh("alice"), ssh("alice")
    senior.activate("lead").ok()
    junior.activate("operator").ok()
    assert can_sudo(senior) and can_sudo(junior)
    assert senior.run("sudo -n whoami").code == 0
    assert junior.run("sudo -n whoami").code == 1


def test_members_by_group(rbacd, ssh, can_sudo):
    rbacd.start('[roles.operator]\nmembers = ["%dbas", "%dave"]\n')
    for user in ("carol", "dave"):  # by a supplementary group, and by the primary one
        member = ssh(user)
        member.activate("operator").ok()
        assert can_sudo(member)
    assert ssh("bob").activate("operator").code == 1


def test_a_change_of_group_counts_from_the_next_login(rbacd, ssh):
    rbacd.start('[roles.operator]\nmembers = ["%dbas"]\n')
    ssh("carol").activate("operator").ok()
    run("gpasswd --members bob dbas").ok()
    ssh("bob").activate("operator").ok()
    assert ssh("carol").activate("operator").code == 1


def test_a_unix_group_is_no_role_and_a_role_no_unix_group(rbacd, files, ssh):
    files.sudoers("%:dbas ALL=(ALL) NOPASSWD: ALL")
    rbacd.start('[roles.sudo]\nmembers = ["carol"]\nat_login = true\n')
    carol = ssh("carol")
    assert carol.active() == ["sudo"]
    assert carol.run("sudo -S whoami <<<carol-secret").code == 1


def test_listing_shows_a_rule_only_to_the_login_with_the_role(rbacd, files, ssh, can_sudo):
    files.sudoers("alice ALL=(ALL) NOPASSWD: ALL")
    rbacd.start(PLAIN)
    alice = ssh("alice")
    assert "whoami" not in alice.run("sudo -l").ok().out
    alice.activate("operator").ok()
    assert "whoami" in alice.run("sudo -l").ok().out
    assert "whoami" not in alice.run("sudo -l -U bob").ok().out
    assert "whoami" not in run("sudo -l -U alice").ok().out


def test_a_role_in_a_runas_list_does_not_match_other_users(rbacd, files, ssh):
    files.sudoers("alice ALL=(%:operator) NOPASSWD: /usr/bin/whoami")
    rbacd.start(PLAIN)
    alice = ssh("alice")
    alice.activate("operator").ok()
    for target in ("root", "bob"):
        assert alice.run(f"sudo -n -u {target} whoami").code == 1


def test_the_callers_roles_do_not_pass_to_whom_she_becomes(rbacd, files, ssh, can_sudo):
    files.sudoers("alice ALL=(bob) NOPASSWD: ALL")
    rbacd.start(PLAIN)
    alice = ssh("alice")
    alice.activate("operator").ok()
    alice.run("sudo -u bob true").ok()
    assert alice.run("sudo -u bob sudo -n -u postgres whoami").code == 1
