"""rbacctl import sudoers, judged by what real sudo lets people run before and after."""

import hashlib
import os
import random
from pathlib import Path

import pytest
from harness.accounts import password_of
from harness.processes import run

ID_DIGEST = hashlib.sha256(Path("/usr/bin/id").read_bytes()).hexdigest()


@pytest.fixture
def imported(files):
    """imported(text) makes it the host's sudoers, and returns the import's JSON."""

    def install(text):
        files.write("/etc/sudoers", text, 0o440)
        return run("rbacctl import sudoers --json").json()

    return install


def reasons(result):
    return {int(left["where"].split(":")[1]): left["why"] for left in result["untranslated"]}


def allowed_attempts(login, attempts):
    """Each attempt that sudo runs, with its output and whether it ran with no password."""
    lines = [
        f"out=$(sudo -k {option} {attempt} 2>/dev/null <<<{password_of(login.user)}) &&"
        f' echo "{number} {option}" $out'
        for number, attempt in enumerate(attempts) for option in ("-n", "-S")
    ]
    found = (line.split(" ", 1) for line in login.run("\n".join(lines)).out.splitlines())
    return {(attempts[int(number)], outcome) for number, outcome in found}


def switch_over(rbacd, files, result):
    rbacd.write_policy(result["policy"])
    run("rbacctl reload").ok()
    files.write("/etc/sudoers", result["sudoers"], 0o440)
    run("visudo --check").ok()


def compare(logins, attempts, before):
    """Asserts that all roles together allow what sudo did before, and one role no more.

    Returns what is allowed with no role.
    """
    without = {}
    for login in logins:
        without[login.user] = allowed_attempts(login, attempts)
        assert without[login.user] <= before[login.user], login.user
        roles = login.listing()["available"]
        for role in roles if len(roles) > 1 else []:
            login.activate(role).ok()
            assert allowed_attempts(login, attempts) <= before[login.user], (login.user, role)
            login.run("rbac-activate --drop").ok()
        if roles:
            login.activate(" ".join(roles)).ok()
            assert allowed_attempts(login, attempts) == before[login.user], login.user
            login.run("rbac-activate --drop").ok()
    return without


def test_a_quoted_name_with_no_space_after_it_becomes_a_role(imported):
    result = imported('"alice"ALL=(ALL) /usr/bin/id\n')
    assert " ALL=(ALL) /usr/bin/id" in result["sudoers"] and '"alice"' in result["policy"], result
    assert not result["untranslated"]


def test_with_the_roles_people_can_run_what_they_could_and_without_them_nothing(
    rbacd, files, ssh, imported
):
    files.write("/etc/sudoers.d/10-db", r"""
        %dbas ALL = (DB : dbas) /usr/bin/id, NOPASSWD: /usr/bin/echo a\,b c\:d \#e, \
                    (: dbas) /usr/bin/groups "" # a comment, with a backslash \
        carol elsewhere = /usr/bin/true : HERE = CWD=/tmp /usr/bin/pwd, TIMEOUT=1m /usr/bin/nproc
    """, 0o440)
    files.write("/etc/sudoers.d/20-old.bak", "erin ALL = ALL\n", 0o440)
    result = imported(f"""
        Defaults:bob !authenticate
        Defaults!/usr/bin/printenv env_keep += "KEPT # kept"
        User_Alias  PAIR = alice, bob, dave, !NOT_DAVE : NOT_DAVE = dave
        Runas_Alias DB = postgres
        Host_Alias  HERE = throwaway, localhost, !elsewhere
        Cmnd_Alias  LOOK = /usr/bin/who*, /usr/bin/uname -[sm], !/usr/bin/who
        root ALL = (ALL:ALL) ALL
        PAIR ALL = (ALL, !root) LOOK
        bob, \\
          "alice" ALL = NOEXEC: /usr/bin/env, EXEC: SETENV: /usr/bin/printenv X
        dave ALL = NOPASSWD: sha256:{ID_DIGEST} /usr/bin/id, sha256:{"0" * 64} /usr/bin/arch
        dave ALL = NOTAFTER=20200101000000Z /usr/bin/true
        dave ALL = PASSWD: ^/usr/bin/(echo|printf)$ ^hello$
        #includedir /etc/sudoers.d
    """.replace("\n        ", "\n"))
    assert result["roles"] == {
        "pair": {"members": ["alice", "bob"], "authenticate": True},
        "dave": {"members": ["dave"], "authenticate": True},
        "dbas": {"members": ["%dbas"], "authenticate": True},
        "carol": {"members": ["carol"], "authenticate": True},
    }
    assert [left["rule"] for left in result["untranslated"]] == ["root ALL = (ALL:ALL) ALL"]
    attempts = [
        "whoami", "-u postgres whoami", "-u postgres who", "-u postgres uname -s",
        "-u postgres uname -r", "env true", "env -i", "X=1 printenv X", "id -u", "arch", "true",
        "-u postgres id -un", "-u postgres echo a,b c:d '#e'", "-g dbas groups",
        "echo hello", "pwd", "nproc",
    ]
    rbacd.start("")
    logins = [ssh(user) for user in ("alice", "bob", "carol", "dave", "erin")]
    before = {login.user: allowed_attempts(login, attempts) for login in logins}
    assert {user: len(found) for user, found in before.items()} == {
        "alice": 4, "bob": 8, "carol": 7, "dave": 3, "erin": 0,
    }
    switch_over(rbacd, files, result)
    assert not any(compare(logins, attempts, before).values())
    run("rbacctl doctor").ok()
    assert run("rbacctl import sudoers --json").json()["sudoers"] == result["sudoers"]


# RBACD_IMPORT_SEEDS=100 makes a longer run.
@pytest.mark.parametrize("seed", range(int(os.environ.get("RBACD_IMPORT_SEEDS", 2))))
def test_no_choice_of_roles_gives_more_than_random_rules_did(rbacd, files, ssh, imported, seed):
    pick = random.Random(seed)
    users = ["alice", "carol", "%dbas", "BOTH"] * 3 + ["ALL", "!carol", "!BOTH", "!%dbas", "Alice"]
    commands = ["/usr/bin/true", "/bin/whoami", "/usr/bin/who*", "ALL", "SOME"]

    def command():
        tag = pick.choice(["", "", "", "NOPASSWD: ", "PASSWD: "])
        return pick.choice(["", "", "(ALL) "]) + tag + pick.choice(["", "", "", "!"]) + pick.choice(commands)

    text = "User_Alias BOTH = alice, carol\nCmnd_Alias SOME = /usr/bin/true, !/usr/bin/whoami\n"
    for _ in range(5):
        who = ", ".join(pick.choices(users, k=pick.choice([1, 1, 2])))
        text += f"{who} ALL = {', '.join(command() for _ in range(pick.randint(1, 2)))}\n"
    print(text)
    result = imported(text)
    attempts = ["true", "whoami", "-u postgres whoami"]
    rbacd.start("")
    logins = [ssh("alice"), ssh("carol")]
    before = {login.user: allowed_attempts(login, attempts) for login in logins}
    switch_over(rbacd, files, result)
    without = compare(logins, attempts, before)
    for login in logins:
        assert login.listing()["available"] or without[login.user] == before[login.user]


@pytest.mark.parametrize("rules, why", [
    ("ALL ALL = /bin/ls", "ALL users"),
    ("%dbas, !carol ALL = /bin/ls", "cannot leave out carol"),
    ("carol, !%dbas ALL = /bin/ls", "cannot leave out %dbas"),
    ("alice, !alice ALL = /bin/ls", "no one"),
    ("+net ALL = /bin/ls", "netgroup +net"),
    ("#1000 ALL = /bin/ls", "#1000"),
    ("%#27 ALL = /bin/ls", "#27"),
    ("%:staff ALL = /bin/ls", "group plugin"),
    ("NOWHERE ALL = /bin/ls", "alias NOWHERE"),
    ("User_Alias LOOP = alice, LOOP\nLOOP ALL = /bin/ls", "alias LOOP"),
    ("Alice ALL = /bin/ls", "treats Alice as alice"),
    ("%Dbas ALL = /bin/ls", "treats Dbas as dbas"),
    ("alice, postgres ALL = /bin/ls", "postgres is a system account"),
    ("%www-data ALL = /bin/ls", "www-data, in %www-data, is a system account"),
    ("alice ALL = !/bin/su", "only forbids"),
    ("%sudo ALL = ALL\nalice ALL = /bin/ls, !/bin/su", "forbids /bin/su, which /etc/sudoers:1"),
    ("%dbas ALL = NOPASSWD: /bin/\ncarol ALL = /usr/bin/id", "other tags or options"),
    ("%dbas ALL = /bin/id\ncarol ALL = NOEXEC: /usr/bin/id", "other tags or options"),
    ("%dbas ALL = /bin/id\ncarol ALL = /bin/ls, TIMEOUT=5 /bin/id", "other tags or options"),
    ("%dbas ALL = /bin/id\ncarol ALL = CHROOT=/srv ROLE=r /bin/id", "other tags or options"),
])
def test_what_is_not_exact_is_listed_and_stays(imported, rules, why):
    result = imported(rules + "\n")
    last = rules.split("\n")[-1]
    assert list(reasons(result)) == [rules.count("\n") + 1]
    assert why in result["untranslated"][0]["why"]
    assert result["sudoers"].endswith(f"\n{last}\n") or result["sudoers"] == f"{last}\n"


@pytest.mark.parametrize("rules, roles", [
    ("", {}),
    ("alice ALL = ALL\nalice ALL = /bin/ls, !/bin/su", {"alice": True}),
    ("%dbas ALL = NOPASSWD: ALL\nalice ALL = NOEXEC: /bin/ls", {"dbas": False, "alice": True}),
    ("Defaults:%dbas !authenticate\n%dbas ALL = ALL\nbob ALL = ALL", {"dbas": False, "bob": True}),
    ("Defaults>alice !authenticate\nalice ALL = ALL", {"alice": True}),
    ("%:alice ALL = /bin/id\nalice ALL = ALL\n%alice ALL = ALL", {"alice-2": True, "alice-3": True}),
    ('"%domain users", DOM\\\\tom ALL = ALL\r\n%é\\ x ALL = ALL', {"domain-users-and-dom-tom": True, "x": True}),
])
def test_roles_and_whether_they_ask_for_a_password(rbacd, imported, rules, roles):
    result = imported(rules + "\n")
    rbacd.write_policy(result["policy"])
    loaded = run("rbacctl show roles --json").json()
    assert {name: role["authenticate"] for name, role in loaded.items()} == roles
    assert all(loaded[name]["members"] == role["members"] for name, role in result["roles"].items())


def test_it_changes_nothing_and_ignores_path_and_cvtsudoers_settings(files):
    files.write("/usr/local/sbin/cvtsudoers", "#!/bin/sh\nexit 1\n", 0o755)
    files.write("/etc/cvtsudoers.conf", "match = user=nobody\n")
    files.write("/etc/sudoers.throwaway", "alice ALL = /bin/ls", 0o440)
    files.append("/etc/sudoers", '@include "sudoers.%h"')
    snapshot = "find /etc /var /run /tmp /root -type f -printf '%p %T@ %s\\n'"
    before = run(snapshot).out
    report = run("rbacctl import sudoers").ok().out
    assert run(snapshot).out == before
    assert '[roles.sudo]\ndescription = "From /etc/sudoers:' in report
    assert "# /etc/sudoers.throwaway:1\n%:alice ALL = /bin/ls\n" in report
    assert "root is a system account" in report
    whole = run("rbacctl import sudoers --json").json()
    for part in ("policy", "sudoers"):
        only = run(f"rbacctl import sudoers --only {part}").ok()
        assert only.out == whole[part] and "is not translated: root" in only.err


def test_a_user_imports_a_copy_that_is_not_utf8(files):
    path = files.write("/home/alice/copy", b"bob ALL = /bin/echo caf\xe9\nren\xe9 ALL = /bin/ls\n")
    command = "cd; rbacctl import sudoers --file copy"
    assert "cannot be written" in run(f"{command} --only sudoers >new", "alice").ok().err
    new = path.with_name("new")
    assert new.read_bytes().endswith(b"\n%:" + path.read_bytes())
    new.unlink()
    assert run(f"{command} --json", "alice").code == 2


@pytest.mark.parametrize("text, code, message", [
    ("alice ALL ALL", 2, "visudo --check --file /etc/sudoers"),
    ("@include /missing", 2, "/missing"),
    ("@include /etc/sudoers", 2, "too many levels"),
    ("@include /etc/open-to-all", 2, "sudo ignores /etc/open-to-all"),
    ('Defaults group_plugin="group_file.so /etc/groups"', 1, "one group plugin"),
    ("Defaults always_query_group_plugin", 1, "always_query_group_plugin"),
])
def test_refusals_print_no_rules(files, text, code, message):
    files.write("/etc/open-to-all", "erin ALL = ALL\n", 0o666)
    files.write("/etc/sudoers", text + "\n", 0o440)
    result = run("rbacctl import sudoers")
    assert (result.code, result.out) == (code, "") and message in result.err


def test_a_user_cannot_read_the_hosts_rules():
    result = run("rbacctl import sudoers", "alice")
    assert result.code == 2 and "Permission denied" in result.err
