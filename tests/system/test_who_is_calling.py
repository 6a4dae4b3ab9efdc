"""The harder cases of telling whose login a process is in. test_sessions.py has the plain ones."""

import os
import pwd
import subprocess
from pathlib import Path

import pytest

from harness.policies import PLAIN
from harness.processes import is_alive, run, run_in_tmux
from harness.varlink import Connection, request
from harness.wait import wait_until

MAY_READ = "rbacctl access read ledger"
AS_ALICE = "setpriv --reuid alice --regid alice --init-groups"


@pytest.fixture
def alice(rbacd, files, ssh):
    """A login with reader active. She and bob may become anyone."""
    files.sudoers("alice,bob ALL=(ALL) NOPASSWD: ALL")
    files.write("/etc/doas.conf", "permit nopass bob\n", 0o600)
    rbacd.start(PLAIN)
    login = ssh("alice")
    login.run("rbac-activate reader").ok()
    return login


def audit_id(login):
    return login.run("cat /proc/self/sessionid").out


def start_sshd_from(login):
    login.run("sudo /usr/sbin/sshd -p 2222 -o PidFile=none").ok()
    wait_until(lambda: run("ss -Hltn sport = 2222").out, "the second sshd")
    return "-p", "2222", "-o", "HostKeyAlias=localhost"


def test_logins_through_an_sshd_started_from_a_login_are_told_apart(rbacd, alice, ssh):
    options = start_sshd_from(alice)
    second, third, bob = ssh("alice", *options), ssh("alice", *options), ssh("bob", *options)
    assert audit_id(alice) == audit_id(second) == audit_id(third) != audit_id(bob)
    second.activate("operator").ok()
    assert [login.active() for login in (alice, second, third, bob)] == [
        ["reader"], ["operator"], [], []
    ]
    alice.logout()
    third.hang_up()
    wait_until(lambda: len(rbacd.sessions("alice")) == 1, "the third login to end")
    assert second.active() == ["operator"]


def test_an_orphan_with_a_shared_audit_id_has_no_ones_roles(alice, ssh):
    second = ssh("alice", *start_sshd_from(alice))
    second.run("tmux new-session -d").ok()
    assert run_in_tmux("alice", MAY_READ).code == 1


BECOME_ALICE = {
    "su": "su alice -c {} <<<alice-secret",
    "su -": "su - alice -c {} <<<alice-secret",
    "sudo -u": "sudo -u alice sh -c {}",
    "sudo -i": "sudo -i -u alice sh -c {}",
    "doas": "doas -u alice sh -c {}",
    "runuser": "sudo runuser -l alice -c {}",
}


@pytest.mark.parametrize("way", BECOME_ALICE)
def test_becoming_someone_opens_no_session_and_brings_no_roles(rbacd, files, alice, ssh, way):
    files.append("/etc/pam.d/common-session-noninteractive", "session optional pam_rbac.so")
    bob = ssh("bob")
    bob.run("rbac-activate reader").ok()
    attempts = [MAY_READ, "rbac-activate reader", "rbac-activate reader -- true"]
    script = "whoami; " + "".join(f"{attempt} >&2 || echo no; " for attempt in attempts)
    assert bob.run(BECOME_ALICE[way].format(f"'{script}'")).out == "alice\nno\nno\nno\n"
    assert len(rbacd.log(event="open")) == 2 and not rbacd.log(event="close")
    assert bob.active() == ["reader"]


def test_root_in_her_login_has_none_of_her_roles(alice):
    assert alice.run(f"sudo -i {MAY_READ}").code == 1


def test_pkexec_opens_no_session(rbacd, files):
    rbacd.start(PLAIN)
    run("rm -f /run/dbus/*; dbus-daemon --system --fork").ok()
    subprocess.Popen(["/usr/lib/polkit-1/polkitd", "--no-debug"], stderr=subprocess.DEVNULL)
    files.write("/etc/pam.d/polkit-1", "account required pam_permit.so\n@include common-session\n")
    wait_until(lambda: run("pkexec --user alice whoami; exit $?").out == "alice\n", "polkitd")
    assert not rbacd.log(event="open")


def test_a_self_set_loginuid_does_not_hide_where_she_came_from(rbacd, files, ssh):
    files.remove_lines("/etc/pam.d/sshd", "pam_loginuid.so")
    rbacd.start(PLAIN)
    script = "printf $(id -u) >/proc/self/loginuid || exit 9; rbac-activate reader -- true"
    refusal = ssh("bob").run(f"su alice -c '{script}' <<<alice-secret")
    assert refusal.code == 1 and "another user's login" in refusal.err


@pytest.mark.parametrize("namespaces", ["--map-root-user", "--map-root-user --pid --fork"])
def test_a_namespace_changes_nothing(rbacd, alice, ssh, namespaces):
    assert alice.run(f"unshare {namespaces} {MAY_READ}").code == 0
    bob = ssh("bob")
    assert bob.run(f"unshare {namespaces} {MAY_READ}").code == 1
    assert "only root" in bob.run(f"unshare {namespaces} rbacctl revoke --user alice").err
    seen = bob.run(f"unshare {namespaces} rbacctl status --json").json()["sessions"]
    assert [session["user"] for session in seen] == ["bob"]
    before = rbacd.sessions()
    bob.run(f"unshare {namespaces} pamtester runuser-l alice open_session")
    assert rbacd.sessions() == before


def test_mapping_oneself_to_her_uid_gives_nothing(alice, ssh):
    bob = ssh("bob")
    assert bob.run("unshare --map-user alice whoami").out == "alice\n"
    assert bob.run(f"unshare --map-user alice {MAY_READ}").code == 1
    assert bob.run("unshare --map-user alice rbac-activate --list --json").json()["user"] == "bob"


def test_a_caller_outside_the_daemons_pid_namespace_has_no_session(rbacd, ssh):
    rbacd.start(PLAIN, wrapper=["unshare", "--pid", "--kill-child", "--mount-proc"])
    alice = ssh("alice")
    assert alice.run("rbac-activate reader -- true").code == alice.run(MAY_READ).code == 1
    assert not rbacd.log(event="open")
    rbacd.kill()


def test_in_a_container_the_hosts_audit_id_is_no_ones(rbacd):
    rbacd.write_policy(PLAIN)
    inside = f"""
        rbacd 2>/dev/null &
        until rbacctl status >/dev/null 2>&1; do sleep 0.05; done
        {AS_ALICE} rbac-activate reader -- {MAY_READ} && ! {AS_ALICE} {MAY_READ}
    """
    container = f"unshare --pid --fork --mount-proc bash -c '{inside}'"
    run(f"printf $(id -u bob) >/proc/self/loginuid && {container}").ok()


def leave_a_request(user, message):
    """Sends a request from a process that then ends. Returns its pid and the connection."""
    connection = Connection(connect=False)
    if (pid := os.fork()) == 0:
        try:
            os.setuid(pwd.getpwnam(user).pw_uid)
            connection.connect()
            connection.send(message)
        finally:
            os._exit(0)
    os.waitpid(pid, 0)
    return pid, connection


def pass_on(pid, start):
    """Has start() make a process with this pid, as it would by chance once pids wrap round."""

    def has_it():
        Path("/proc/sys/kernel/ns_last_pid").write_text(str(pid - 1))
        start()
        return is_alive(pid)

    wait_until(has_it, "the pid to be reused")


def test_a_caller_that_has_exited_activates_nothing(rbacd, alice):
    rbacd.pause()
    _, connection = leave_a_request("bob", request("Activate", roles=["reader"], for_process=True))
    rbacd.resume()
    assert connection.receive()["error"] == "io.rbacd.NoSession"
    assert rbacd.sessions("bob") == []


HAS_PEER_PIDFD = tuple(map(int, os.uname().release.split(".")[:2])) >= (6, 5)


@pytest.mark.parametrize("user", ["bob", "alice"] if HAS_PEER_PIDFD else ["bob"])
def test_a_dead_callers_pid_does_not_lend_it_the_next_owners_roles(rbacd, alice, user):
    rbacd.pause()
    pid, connection = leave_a_request(user, request("Access", permission="read:ledger"))
    pass_on(pid, lambda: alice.run("sleep inf &"))
    rbacd.resume()
    assert connection.receive()["parameters"]["allowed"] is False


def test_control_master_channels_share_one_login(rbacd, ssh):
    rbacd.start(PLAIN)
    shared = ("-o", "ControlMaster=auto", "-o", "ControlPath=/run/harness/master")
    first, second = ssh("alice", *shared), ssh("alice", *shared)
    second.run("rbac-activate reader").ok()
    assert len(rbacd.sessions()) == 1
    second.type("exit\n")
    wait_until(lambda: not is_alive(second.shell_pid), "the second channel to close")
    assert first.active() == ["reader"]
    first.logout()
    assert rbacd.sessions() == []


def test_a_keyboard_interactive_login_is_a_session(rbacd, files, ssh):
    rbacd.start(PLAIN)
    run("/usr/sbin/sshd -p 2222 -o PidFile=none -o KbdInteractiveAuthentication=yes").ok()
    wait_until(lambda: run("ss -Hltn sport = 2222").out, "the second sshd")
    options = ("-p", "2222", "-o", "HostKeyAlias=localhost", "-o", "PasswordAuthentication=no")
    ssh("alice", *options, password="alice-secret").run(f"rbac-activate reader && {MAY_READ}").ok()


def test_a_cron_job_has_roles_only_for_a_command(rbacd, files, alice):
    report = files.write("/run/report", "", 0o666)
    attempts = [MAY_READ, "rbac-activate reader", f"rbac-activate reader -- {MAY_READ}"]
    script = "".join(f"{attempt} >/dev/null; echo $?; " for attempt in attempts)
    files.write("/etc/cron.d/job", f"@reboot alice ({script}) >{report} 2>/dev/null\n")
    run("rm -f /run/crond.reboot; cron").ok()
    wait_until(lambda: report.read_text().count("\n") == 3, "the job")
    assert report.read_text() == "1\n1\n0\n"
