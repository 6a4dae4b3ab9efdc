"""Every command that is printed works as printed."""

import json
import random
import re
import shlex

import pytest

from harness.processes import run

NAMES = [
    "plain", "two words", "it's", 'say "hi"', "$HOME", "`id`", "a;b", "*", "~", "#1", "!!", "a\\b",
    "[plain]", "++", "%%", "{}", "=ls", "a=b", "status", "<role>", "rôle", " edge ", "a|b&c", "(x)",
]
# Each suits the patterns below, which the reasons that the daemon makes up do not.
REASONS = ["CHG-1", "it's $CHG-2 `now`", "--CHG-3", '-n "CHG-4" \\', "[CHG-5]"]
PATTERNS = ["CHG-[0-9]+", "(CHG|INC)-"]
HINT = re.compile(r"^(?:[\w-]+: )?(.*?): ((?:rbac-activate|rbacctl) .*)$", re.MULTILINE)


def table(section, name, **keys):
    keys = "".join(f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in keys.items())
    return f"[{section}.{json.dumps(name, ensure_ascii=False)}]\n{keys}"


def role(name, members=("alice", "bob"), **keys):
    return table("roles", name, members=members, authenticate=False, **keys)


def constraint(name, kind, roles, per, **keys):
    return table("constraints", name, kind=kind, roles=roles, per=per, **keys)


def generate(chance):
    """Returns the roles' names, and a policy. dave has every role; alice and bob lack some."""
    names = chance.sample(NAMES, 9)
    policy = ""
    for index, name in enumerate(names):
        keys = chance.choice([
            {}, {}, {"require_reason": True}, {"max_duration": "1h"},
            {"require_reason": True, "reason_pattern": chance.choice(PATTERNS)},
        ])
        if index and chance.random() < 0.25:
            keys["inherits"] = [chance.choice(names[:index])]
        members = ["dave", *(user for user in ("alice", "bob") if chance.random() < 0.85)]
        policy += role(name, members, **keys)
    kinds = [("session", "alone"), ("user", "alone")]
    kinds += [(chance.choice(["session", "user"]), held) for held in ("jointly", "in-teams")]
    for index, (per, held) in enumerate(kinds):
        roles = chance.sample(names, chance.choice([2, 3]))
        at_least = chance.randint(2, len(roles))
        policy += constraint(f"with{index}", "dcd", roles, per, held=held, at_least=at_least)
    for per in ("session", "user"):
        policy += constraint(f"apart-{per}", "dsd", chance.sample(names, 2), per)
    return names, policy


def follow(login, command, reason=None):
    """Types a hint into the shell. A placeholder is expected if and only if `reason` is given."""
    if reason:
        command, count = re.subn(r"'<your reason[^']*>'", shlex.quote(reason), command)
        assert count == 1, command
    assert "<your reason" not in command
    is_request = command.startswith("rbac-activate") and command.split()[1] not in ("--drop", "--list")
    result = login.run(command + (" --no-wait" if is_request else ""))
    assert result.code in ((0, 3) if is_request else (0,)), f"{command}\n{result.err}"
    return result


def requested(login):
    listing = login.listing()
    return {*listing["active"], *listing["waiting"]}


def drop(login, roles):
    if roles:
        login.run(shlex.join(["rbac-activate", "--drop", *roles])).ok()


def try_hint(login, command, known_reason):
    """Follows a hint, checks that it did what it says, and takes back what it added."""
    needs_filling = "<your reason" in command
    assert not (needs_filling and known_reason), f"{known_reason} was not carried over: {command}"
    words = shlex.split(command)
    if words[0] == "rbacctl" or words[1] == "--list":
        follow(login, command)
    elif words[1] == "--drop":
        assert set(words[2:]) <= requested(login), command
        follow(login, command)
        assert not set(words[2:]) & requested(login), command
    else:
        before = requested(login)
        follow(login, command, "CHG-9" if needs_filling else None)
        after = requested(login)
        assert words[1] in after, command
        drop(login, after - before)


@pytest.mark.parametrize("seed", range(6))
def test_hints_work_on_generated_policies(rbacd, files, ssh, seed):
    files.write("/etc/pam.d/rbac-activate", "account required pam_rbac.so activation\n")
    chance = random.Random(seed)
    names, policy = generate(chance)
    rbacd.start(policy)
    here, there, bob, dave = ssh("alice"), ssh("alice"), ssh("bob"), ssh("dave")
    followed = set()

    def follow_all(text, known_reason):
        hints = [hint for hint in HINT.findall(text) if hint not in followed]
        # Drops come last, for the other hints are about the state before them.
        for lead, command in sorted(hints, key=lambda hint: " --drop " in hint[1]):
            followed.add((lead, command))
            readers = [dave] if re.search("Ask (a|one) partner|Ask another", lead) else []
            if re.search("there$|another of your logins(, run)?$|login of its own", lead):
                readers.append(there)
            for reader in readers or [here]:
                try_hint(reader, command, known_reason)

    for _ in range(12):
        roles = chance.sample(names, chance.choice([1, 1, 2]))
        reason = chance.choice([None, *REASONS])
        options = [f"--reason={reason}"] if reason else []
        answer = here.run(shlex.join(["rbac-activate", *roles, *options, "--no-wait"]))
        assert answer.code in (0, 1, 3), answer.err
        if answer.code != 1:
            assert set(roles) <= requested(here)
        for call in bob.listing()["partner_wanted"]:
            if call["command"] not in followed:
                followed.add(call["command"])
                try_hint(bob, call["command"], call["reason"])
        why = here.run(shlex.join(["rbacctl", "why", chance.choice(names)]))
        assert why.code in (0, 1, 3), why.err
        follow_all(re.sub(".* --drop .*", "", why.out + here.run("rbac-activate --list").out), None)
        follow_all(answer.err, reason)
        if chance.random() < 0.3:
            here.run("rbac-activate --drop").ok()
    assert len(followed) >= 5


def test_any_name_can_be_asked_about_and_activated(rbacd, ssh):
    rbacd.start("".join(role(name) for name in NAMES))
    alice = ssh("alice")
    for name in NAMES:
        [(_, command)] = HINT.findall(alice.run(shlex.join(["rbacctl", "why", name])).out)
        follow(alice, command)
    assert alice.active() == sorted(NAMES)


def four_eyes(**witness):
    return (
        role("operator", ["alice"]) + role("witness", ["bob"], **witness)
        + constraint("four-eyes", "dcd", ["operator", "witness"], "user", held="in-teams")
    )


def hint_after(words, text):
    return re.search(f"{words}: (.*)\n", text)[1]


@pytest.mark.parametrize(
    ("option", "logged"), [("", "partner to alice for operator"), ("--reason=--", "--")]
)
def test_a_partner_is_given_a_reason(rbacd, ssh, option, logged):
    rbacd.start(four_eyes(require_reason=True))
    alice, bob = ssh("alice"), ssh("bob")
    command = hint_after("Ask a partner to run", alice.run(f"rbac-activate operator --no-wait {option}").err)
    assert bob.wait_for_notice("To join them, run: (.*)\n")[1] == command
    follow(bob, command)
    assert alice.active() == ["operator"]
    assert rbacd.log(user="bob", reason=logged)


def test_a_reason_that_only_the_reader_knows_is_marked(rbacd, ssh):
    rbacd.start(four_eyes(require_reason=True, reason_pattern="^INC-[0-9]+$"))
    alice, bob = ssh("alice"), ssh("bob")
    waiting = alice.run("rbac-activate operator --no-wait --reason CHG-1")
    command = hint_after("Ask a partner to run", waiting.err)
    assert command.endswith("--reason '<your reason, matching ^INC-[0-9]+$>' --with alice")
    follow(bob, command, "INC-7")
    assert alice.active() == ["operator"]


def test_no_partner_is_asked_for_outside_her_hours(rbacd, ssh):
    closed_day = run("date -d '3 days' +%a").out.strip()
    rbacd.start(four_eyes(hours=[f"{closed_day} 09:00-10:00"]))
    waiting = ssh("alice").run("rbac-activate operator --no-wait")
    assert "at this hour" in waiting.err and "rbac-activate witness" not in waiting.err


def test_extending_and_asking_again_keep_the_terms(rbacd, ssh):
    rbacd.start(role("junior", [], require_reason=True, reason_pattern="^CHG") + role("on call", inherits=["junior"]))
    alice = ssh("alice")
    alice.run("""rbac-activate 'on call' --for 2s --reason "CHG-1: it's down" """).ok()
    again = alice.wait_for_notice("To ask again: (.*)\n")[1]
    extend = alice.wait_for_notice("To extend it: (.*)\n")[1]
    for command in (again, extend):
        assert shlex.split(command)[1:] == ["on call", "--for", "2s", "--reason", "CHG-1: it's down"]
        assert "on call is active" in follow(alice, command).out


def test_asking_again_names_the_roles_that_go_together(rbacd, ssh):
    rbacd.start(role("a") + role("b") + constraint("c", "dcd", ["a", "b"], "session"))
    alice = ssh("alice")
    alice.run("rbac-activate a b").ok()
    run("rbacctl revoke --user alice").ok()
    follow(alice, alice.wait_for_notice("To ask again: (.*)\n")[1])
    assert alice.active() == ["a", "b"]


def test_a_role_that_is_no_longer_hers_is_not_offered_again(rbacd, ssh):
    rbacd.start(role("lost") + role("kept"))
    alice = ssh("alice")
    alice.run("rbac-activate lost kept").ok()
    rbacd.write_policy(role("lost", ["bob"]) + role("kept"))
    run("rbacctl reload").ok()
    run("rbacctl revoke --user alice").ok()
    alice.wait_for_notice("To ask again: rbac-activate kept")
    assert "lost ended" in alice.screen and "rbac-activate lost" not in alice.screen


def test_a_login_is_told_how_to_get_the_roles_that_it_went_without(rbacd, ssh):
    rbacd.start(
        role("a", at_login=True) + role("b", ["bob"]) + role("c", require_reason=True)
        + constraint("pair", "dcd", ["a", "b", "c"], "session", at_least=2)
    )
    alice = ssh("alice")
    follow(alice, hint_after("Request them together", alice.screen), "to test")
    assert alice.active() == ["a", "c"]


def test_a_gate_suggests_a_request_only_if_it_would_be_accepted(rbacd, files, ssh):
    files.sudoers("alice,bob ALL=(root) NOPASSWD: /usr/bin/true")
    files.prepend("/etc/pam.d/sudo", "account requisite pam_rbac.so require=$a")
    rbacd.start(role("$a", max_holders=1) + role("b") + constraint("c", "dcd", ["$a", "b"], "session"))
    alice, bob = ssh("alice"), ssh("bob")

    def told(login):
        denied = login.start("sudo true")
        assert denied.wait() != 0
        return denied.text

    follow(alice, hint_after("To activate it", told(alice)))
    alice.run("sudo true").ok()
    assert "To activate it" not in (text := told(bob))
    assert "is refused" in bob.run(hint_after("To see why you cannot activate it", text)).out
