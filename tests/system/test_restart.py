"""What a restart keeps, and what it must not."""

import contextlib
import datetime
import time
from pathlib import Path

import pytest

from chaos.logins import CheapLogin, install
from harness.policies import FOUR_EYES, PLAIN
from harness.processes import is_alive, run
from harness.varlink import Connection, request
from harness.wait import wait_until

STATE = Path("/run/rbacd/state")
BOOT_ID = Path("/proc/sys/kernel/random/boot_id").read_text().strip()


def teams_policy(roles="ab", per="user", settings="", **terms):
    """Any two of the roles make a team. `solo` is under no constraint. No password is asked."""
    text = f"[settings]\n{settings}\n"
    for role in (*roles, "solo"):
        text += f"""
[roles.{role}]
members = ["alice", "bob", "carol", "dave", "erin"]
authenticate = false
{terms.get(role, "")}
"""
    return text + f"""
[constraints.pair]
kind = "dcd"
roles = {list(roles)}
at_least = 2
per = "{per}"
held = "in-teams"
"""


@pytest.fixture(params=["kill", "stop"])
def go_down(request, rbacd):
    return getattr(rbacd, request.param)


@pytest.fixture
def join(files):
    """join("alice", "a") is a cheap PAM login that has requested those roles."""
    install(files)
    logins = []

    def log_in(user, *roles, **options):
        logins.append(login := CheapLogin(user))
        assert "no roles" not in login.told and "did not answer" not in login.told
        if roles:
            assert "error" not in login.call("Activate", roles=roles, **options)
        return login

    return log_in


def restart(rbacd, policy=None):
    if rbacd.process.returncode is None:
        rbacd.kill()
    rbacd.start(policy)
    return rbacd.sessions()  # answered only once the state is restored


def roles_of(rbacd):
    """By user: each request's role, with ? if it waits, and its partners."""
    found = {}
    for session in rbacd.sessions():
        found.setdefault(session["user"], []).extend(
            " ".join([r["role"] + "?" * (r["state"] == "waiting"), *(p["user"] for p in r["partners"])])
            for r in session["requests"]
        )
    return found


def uptime():
    return time.clock_gettime(time.CLOCK_BOOTTIME)


def let_pass(seconds):
    end = uptime() + seconds
    wait_until(lambda: uptime() > end)


def failures(rbacd):
    return [entry["message"] for entry in rbacd.log(event="failure")]


# What is kept


def test_logins_keep_their_roles_partners_and_reasons(go_down, rbacd, ssh, console, can_sudo):
    rbacd.start(FOUR_EYES)
    alice, bob, carol = ssh("alice"), console("bob"), ssh("carol")
    assert alice.activate("operator --no-wait --reason 'ticket \"7\", café'").code == 3
    bob.activate("witness").ok()
    assert carol.activate("witness --no-wait").code == 3
    before = rbacd.sessions()
    for _ in range(2):  # from appended lines, then from a rewritten file
        go_down()
        assert not can_sudo(alice)
        assert restart(rbacd) == before
        assert can_sudo(alice)
    assert failures(rbacd) == []
    bob.logout()
    assert roles_of(rbacd) == {"alice": ["operator carol"], "carol": ["witness alice"]}
    assert STATE.stat().st_mode & 0o777 == 0o600


def test_teams_and_the_queue_keep_an_order_that_is_not_the_logins(go_down, rbacd, join):
    rbacd.start(teams_policy(per="session"))
    first, second, third, fourth, fifth, sixth = (
        join(user) for user in ("alice", "bob", "carol", "dave", "erin", "alice"))
    for login, role in ((first, "a"), (fourth, "b"), (second, "a"), (third, "b"), (sixth, "a"), (fifth, "a")):
        login.call("Activate", roles=[role])
    go_down()
    restart(rbacd)
    join("bob", "b")
    assert roles_of(rbacd) == {"alice": ["a dave", "a bob"], "bob": ["a carol", "b alice"],
                               "carol": ["b bob"], "dave": ["b alice"], "erin": ["a?"]}


def test_teams_that_were_regrouped_with_no_change_of_roles_are_kept(rbacd, join):
    rbacd.start(teams_policy(per="session"))
    for first, second in (("alice", "bob"), ("carol", "dave"), ("dave", "erin"), ("bob", "carol")):
        join(first, "a")
        join(second, "b")
    # Each time two teams lose a member in one step, and the two who are left become a team.
    for leaver in ("bob", "dave"):
        run(f"rbacctl revoke --user {leaver}").ok()
    restart(rbacd)
    assert roles_of(rbacd) == {"alice": ["a carol"], "carol": ["a erin", "b alice"],
                               "erin": ["b carol"], "bob": [], "dave": []}


def test_a_team_of_users_outlives_the_sessions_that_formed_it(rbacd, join):
    rbacd.start(teams_policy())
    roles = {"alice": "a", "bob": "b", "carol": "a", "dave": "b"}
    first_logins = [join(user, role) for user, role in roles.items()]
    for user in ("alice", "carol", "dave", "bob"):  # by age alone, alice would get dave
        join(user, roles[user])
    for login in first_logins:
        login.logout()
    restart(rbacd)
    assert roles_of(rbacd) == {"alice": ["a bob"], "bob": ["b alice"],
                               "carol": ["a dave"], "dave": ["b carol"]}


def test_what_was_dropped_revoked_or_closed_stays_gone(go_down, rbacd, join):
    rbacd.start(teams_policy())
    alice, _, carol = (join(user, "solo") for user in ("alice", "bob", "carol"))
    last_id = rbacd.sessions("carol")[0]["id"]
    alice.call("Drop")
    run("rbacctl revoke --user bob").ok()
    carol.logout()
    go_down()
    restart(rbacd)
    assert roles_of(rbacd) == {"alice": [], "bob": []}
    join("dave")
    assert rbacd.sessions("dave")[0]["id"] > last_id


def test_a_deadline_runs_on_through_a_restart(go_down, rbacd, join):
    rbacd.start(teams_policy())
    join("alice", "solo", duration=3600)
    let_pass(1.6)
    go_down()
    assert 3500 < restart(rbacd)[0]["requests"][0]["expires_in"] <= 3598


def test_a_restored_deadline_ends_the_role_with_no_call_made(rbacd, join):
    rbacd.start(teams_policy())
    join("alice", "solo", duration=2)
    rbacd.kill()
    rbacd.start()
    wait_until(lambda: rbacd.log(event="expiry", user="alice"), "the role to expire")


def test_a_commands_roles_still_end_with_it(go_down, rbacd, ssh):
    rbacd.start(PLAIN)
    alice = ssh("alice")
    shell = alice.start("rbac-activate reader -- bash").await_shell()
    go_down()
    restart(rbacd)
    assert alice.active() == ["reader"]
    assert shell.exit_shell() == 0
    assert alice.active() == []

    shell = alice.start("rbac-activate reader -- bash").await_shell()
    go_down()
    assert shell.exit_shell(7) == 7
    restart(rbacd)
    assert alice.active() == []


def test_a_waiting_rbac_activate_goes_on_waiting(go_down, rbacd, ssh):
    rbacd.start(FOUR_EYES)
    alice, bob = ssh("alice"), ssh("bob")
    waiting = alice.start("rbac-activate operator -- rbacctl access write ledger")
    waiting.give_password().expect("Ctrl-C")
    go_down()
    waiting.expect("lost the connection to rbacd")
    restart(rbacd)
    bob.activate("witness").ok()
    assert waiting.wait() == 0


def test_a_password_prompt_from_before_a_crash_grants_nothing(rbacd, ssh):
    rbacd.start(PLAIN)
    alice = ssh("alice")
    prompt = alice.start("rbac-activate operator").expect("[Pp]assword[^\n]*: ")
    restart(rbacd)
    alice.type("alice-secret\n")
    assert prompt.wait() != 0
    assert alice.active() == []
    alice.activate("operator").ok()


def test_the_file_stays_small_and_whole_as_events_go_by(rbacd, join):
    roles = [f"role{number}" for number in range(60)]
    rbacd.start("".join(f'[roles.{r}]\nmembers = ["alice"]\nauthenticate = false\n' for r in roles))
    alice = join("alice", *roles, reason="x" * 200)
    sizes = [0]
    while sizes[-1] == max(sizes):
        assert sizes[-1] < 2 << 20
        # A slow build can use up her CPU quota.
        wait_until(lambda: "error" not in alice.call("Activate", roles=roles[:1]), "a request to be taken")
        sizes.append(STATE.stat().st_size)
    alice.call("Drop", roles=roles[1:])
    restart(rbacd)
    assert roles_of(rbacd) == {"alice": ["role0"]}


# Commands that must end with their role


@pytest.fixture
def privileged_command(files, rbacd, ssh):
    """Starts a daemon, and a command under sudo. Returns alice's login and the command's pid."""
    def start(grace):
        files.sudoers("%:solo ALL=(postgres) NOPASSWD: ALL")
        rbacd.start(teams_policy(solo=f'on_loss = "terminate"\ngrace = "{grace}"'))
        alice = ssh("alice")
        alice.activate("solo").ok()
        alice.start("sudo -u postgres sh -c 'echo pid $$ runs; exec sleep 600'")
        return alice, int(alice.wait_for_notice(r"pid (\d+) runs")[1])

    return start


def test_a_command_from_before_a_restart_ends_with_its_role(go_down, rbacd, privileged_command):
    _, pid = privileged_command("0s")
    go_down()
    restart(rbacd)
    assert is_alive(pid) and not rbacd.log(event="termination")
    run("rbacctl revoke --user alice").ok()
    wait_until(lambda: not is_alive(pid), "the command to end")


def test_a_pending_termination_keeps_its_time(go_down, rbacd, privileged_command):
    _, pid = privileged_command("3s")
    run("rbacctl revoke --user alice").ok()
    go_down()
    # Were the grace counted afresh, the command would now live for an hour.
    restart(rbacd, teams_policy(solo='on_loss = "terminate"\ngrace = "1h"'))
    wait_until(lambda: not is_alive(pid), "the command to end")


def test_damage_to_an_earlier_line_does_not_spare_a_command(rbacd, privileged_command):
    _, pid = privileged_command("0s")
    rbacd.kill()
    STATE.write_bytes(STATE.read_bytes().replace(b"last_session", b"last_sessioN", 1))
    restart(rbacd)
    wait_until(lambda: not is_alive(pid), "the command to end")


# What changed meanwhile


def test_logins_that_ended_meanwhile_are_closed_and_no_ones_partner(rbacd, ssh, join):
    rbacd.start(teams_policy())
    join("alice", "a")
    bob, carol = ssh("bob"), join("carol")
    bob.activate("b").ok()
    carol.call("Activate", roles=["b"])
    rbacd.kill()
    bob.logout()
    carol.kill_opener()
    earlier = len(rbacd.log())
    restart(rbacd)
    assert roles_of(rbacd) == {"alice": ["a?"]}
    assert sorted(entry["user"] for entry in rbacd.log(event="close")) == ["bob", "carol"]
    assert "activation" not in [entry["event"] for entry in rbacd.log()[earlier:]]


def test_a_request_that_timed_out_meanwhile_does_not_become_active(rbacd, join):
    rbacd.start(teams_policy(settings='wait_timeout = "1h"'))
    join("alice", "a")
    bob = join("bob", "b")
    join("carol", "b")
    rbacd.kill()
    bob.logout()
    let_pass(1.1)
    restart(rbacd, teams_policy(settings='wait_timeout = "1s"'))
    assert roles_of(rbacd)["carol"] == []
    assert rbacd.log(event="expiry", user="carol", cause="wait")


@pytest.mark.parametrize("ending", ["duration", "hours"])
def test_a_role_that_expired_meanwhile_is_no_ones_partner(rbacd, join, ending):
    rbacd.start(teams_policy())
    alice = join("alice", "a")
    join("bob", "b")
    join("carol", "a")
    rbacd.kill()
    alice.logout()
    if ending == "duration":
        let_pass(1.1)
        restart(rbacd, teams_policy(b='max_duration = "1s"'))
    else:
        day = datetime.date.today() + datetime.timedelta(days=3)
        restart(rbacd, teams_policy(b=f'hours = ["{day:%a} 09:00-10:00"]'))
    assert roles_of(rbacd) == {"bob": [], "carol": ["a?"]}
    assert rbacd.log(event="expiry", user="bob")
    assert not rbacd.log(event="activation", user="carol")


def test_a_reused_pid_is_not_taken_for_the_old_login(rbacd, join):
    rbacd.start(teams_policy())
    join("alice", "a")
    bob = join("bob", "b")
    rbacd.kill()
    bob.logout()
    let_pass(0.02)  # start times count in hundredths of a second
    Path("/proc/sys/kernel/ns_last_pid").write_text(str(bob.opener_pid - 1))  # the host's namespace
    heir = CheapLogin("bob")
    assert heir.opener_pid == bob.opener_pid
    restart(rbacd)
    assert roles_of(rbacd) == {"alice": ["a?"]}
    assert heir.call("List")["parameters"]["session"] is None


def test_a_policy_that_changed_meanwhile_judges_every_request(rbacd, join):
    rbacd.start("".join(f'[roles.{role}]\nmembers = ["alice", "bob", "%dbas"]\nauthenticate = false\n'
                        for role in ("a", "b", "gone", "kept", "x", "y")))
    alice = join("alice", "y", "gone", "kept")
    alice.call("Activate", roles=["x"])
    join("bob", "a", "kept")
    join("carol", "kept")
    rbacd.kill()
    run("gpasswd --delete carol dbas").ok()
    restart(rbacd, teams_policy() + """
[roles.kept]
members = ["alice", "%dbas"]
[roles.x]
members = ["alice"]
[roles.y]
members = ["alice"]
[constraints.apart]
kind = "dsd"
roles = ["x", "y"]
per = "user"
""")
    assert roles_of(rbacd) == {"alice": ["kept", "y"], "bob": ["a?"], "carol": []}
    assert sorted((e["user"], *e["roles"]) for e in rbacd.log(event="revocation")) == [
        ("alice", "gone"), ("alice", "x"), ("bob", "kept"), ("carol", "kept")]


def test_a_start_that_fails_on_a_bad_policy_loses_nothing(rbacd, join):
    rbacd.start(teams_policy())
    join("alice", "solo")
    rbacd.kill()
    rbacd.write_policy("[roles")
    assert run("/usr/sbin/rbacd").code == 2
    restart(rbacd, teams_policy())
    assert roles_of(rbacd) == {"alice": ["solo"]}


def test_whoever_logged_in_meanwhile_is_told_a_way_that_works(rbacd, log_in, can_sudo):
    rbacd.start(PLAIN)
    rbacd.kill()
    alice = log_in("alice")
    assert "rbac-activate '<role>' --shell" in alice.screen
    restart(rbacd)
    refusal = alice.activate("operator")
    assert refusal.code == 1 and "rbac-activate '<role>' --shell" in refusal.err
    shell = alice.start("rbac-activate operator --shell").give_password().await_shell()
    assert can_sudo(alice)
    restart(rbacd)
    assert can_sudo(alice)
    shell.exit_shell()
    assert not can_sudo(alice)
    assert rbacd.sessions() == []


# Files that cannot be trusted


def without_line(text, number):
    lines = text.splitlines(keepends=True)
    del lines[number]
    return b"".join(lines)


DAMAGE = {
    "empty": (lambda text: b"", "no header"),
    "zeros": (lambda text: bytes(len(text)), "no header"),
    "future version": (lambda text: text.replace(b"state 1 ", b"state 2 ", 1), "its version, 2,"),
    "bad length": (lambda text: text.replace(b" 0000", b" 00x0", 1), "header is damaged"),
    "cut within a line": (lambda text: text[:-9], "cut short or damaged at line"),
    "cut at a line's end": (lambda text: without_line(text, -1), "cut short or damaged at line"),
    "a line missing": (lambda text: without_line(text, 2), "damaged at line 3"),
    "a changed byte": (lambda text: text.replace(b'"age":0', b'"age":7', 1), "damaged at line 4"),
}


@pytest.mark.parametrize("kind", DAMAGE)
def test_a_damaged_file_is_reported_and_gives_no_role(rbacd, join, kind):
    damage, complaint = DAMAGE[kind]
    rbacd.start(teams_policy())
    alice = join("alice", "solo")
    join("bob", "solo")
    alice.call("Drop")
    rbacd.kill()
    STATE.write_bytes(damage(STATE.read_bytes()))
    sessions = restart(rbacd)
    [message] = failures(rbacd)
    assert str(STATE) in message and complaint in message and "activate" in message
    assert not any(session["requests"] for session in sessions)
    if "at line" in complaint:  # the sessions can still be read, so no one need log in again
        assert "error" not in alice.call("Activate", roles=["a"])

    join("carol", "solo")
    restart(rbacd)
    assert roles_of(rbacd)["carol"] == ["solo"] and len(failures(rbacd)) == 1


def test_a_line_torn_by_the_crash_is_no_damage(rbacd, join):
    rbacd.start(teams_policy())
    join("alice", "solo")
    rbacd.kill()
    text = STATE.read_bytes()
    STATE.write_bytes(text + text.splitlines()[-1][:40])
    restart(rbacd)
    assert roles_of(rbacd) == {"alice": ["solo"]} and failures(rbacd) == []


def test_what_happens_during_a_rewrite_of_the_file_is_kept(rbacd, join):
    rbacd.start(teams_policy(solo="at_login = true"))
    for _ in range(140):  # more than two slices
        join("alice")
    sessions = [session["id"] for session in rbacd.sessions()]
    revoked = [sessions[0], sessions[-1]]
    before = STATE.stat().st_ino
    # Sent together, so that the revocations come just after the first slice.
    root = Connection()
    for call in (request("Reload"), *(request("Revoke", session=id) for id in revoked)):
        root.send(call)
    assert not any("error" in root.receive() for _ in range(3))
    wait_until(lambda: STATE.stat().st_ino != before, "the new file")
    restored = {session["id"]: session["active"] for session in restart(rbacd)}
    assert restored == {id: [] if id in revoked else ["solo"] for id in sessions}
    assert failures(rbacd) == []


def test_another_boots_file_is_ignored(rbacd, join):
    rbacd.start(teams_policy())
    join("alice", "solo")
    rbacd.kill()
    STATE.write_text(STATE.read_text().replace(BOOT_ID, "00000000-0000-4000-8000-000000000000"))
    assert restart(rbacd) == []
    assert "another boot" in rbacd.log(event="recovery")[0]["message"]
    assert failures(rbacd) == []


@pytest.fixture
def fill_disk(rbacd):
    """Gives the daemon's folder a small file system. fill_disk() leaves no room in it."""
    STATE.parent.mkdir(exist_ok=True)
    run(f"mount -t tmpfs -o size=64k,mode=755 tmpfs {STATE.parent}").ok()
    filler = STATE.parent / "filler"

    def fill():
        with contextlib.suppress(OSError), filler.open("ab", buffering=0) as file:
            while True:
                file.write(bytes(4096))
        return filler

    yield fill
    run(f"umount --lazy {STATE.parent}").ok()


def test_a_full_disk_is_reported_and_brings_no_dropped_role_back(rbacd, join, fill_disk):
    rbacd.start(teams_policy())
    alice = join("alice", "solo")
    fill_disk()
    # The state outgrows the one page that it has, so that not even a fresh file fits.
    for _ in range(12):
        join("bob", "solo", reason="x" * 200)
    assert "No space left on device" in failures(rbacd)[0]
    assert alice.call("Drop")["parameters"]["dropped"] == ["solo"]
    assert restart(rbacd) == []


def test_saving_resumes_when_there_is_room_again(rbacd, join, fill_disk):
    filler = fill_disk()
    rbacd.start(teams_policy())
    join("alice", "solo")
    [message] = failures(rbacd)
    assert "cannot save the state" in message and "No space left on device" in message
    filler.unlink()
    wait_until(lambda: rbacd.log(event="recovery"), "the state to be saved again")
    restart(rbacd)
    assert roles_of(rbacd) == {"alice": ["solo"]}


def test_a_restart_on_a_full_disk_keeps_the_roles(rbacd, join, fill_disk):
    rbacd.start(teams_policy())
    join("alice", "solo")
    fill_disk()
    restart(rbacd)
    wait_until(lambda: rbacd.log(event="recovery"), "the state to be saved again")
    restart(rbacd)
    assert roles_of(rbacd) == {"alice": ["solo"]}
