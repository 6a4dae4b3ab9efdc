"""Time and the other terms of a role, through rbacctl simulate's own expect lines."""

import json

import pytest

POLICY = """
[roles.operator]
members = ["alice"]
max_duration = "1h"
[roles.witness]
members = ["bob", "carol"]
[roles.night]
members = ["alice"]
hours = ["Sun 22:00-02:00", "Mon 02:00-03:00"]
[roles.root]
members = ["alice", "bob"]
reason_pattern = '^OPS-[0-9]+'
max_holders = 1
[roles.chief]
members = ["carol"]
inherits = ["root", "night"]
[constraints.four-eyes]
kind = "dcd"
roles = ["operator", "witness"]
per = "user"
held = "in-teams"
"""


@pytest.fixture
def offline(rbacctl, tmp_path):
    def run(*arguments, policy=POLICY, input=None):
        (tmp_path / "policy.toml").write_text(policy)
        return rbacctl(*arguments, "--policy", tmp_path / "policy.toml", input=input)

    return run


SCRIPTS = {
    "the clock starts on becoming active": """
        activate a operator --for 3h; advance 14m; activate b witness
        advance 59m59s; expect a active operator
        advance 1s; expect a active; expect b waiting witness
    """,
    "activating again extends": """
        activate a operator --for 10m; activate b witness; advance 9m; activate a operator --for 10m
        advance 9m; expect a active operator; advance 1m; expect a active
    """,
    "a wait times out, counted from the suspension": """
        activate a operator; activate b witness --for 10m
        advance 24m59s; expect a waiting operator; advance 1s; expect a waiting
    """,
    "an expiry starts the next partner's clock": """
        activate a operator; activate b witness --for 5m; activate c witness --for 5m
        advance 9m59s; expect c active witness; advance 1s; expect a waiting operator
    """,
    "hours join across the end of the week": """
        clock Sun 21:59; activate a night; expect refused
        advance 1m; activate a night; advance 4h59m59s; expect a active night
        advance 1s; expect a active
    """,
    "a whole week is not skipped": "activate a night; expect ok; advance 7d; expect a active",
    "a step of the clock moves hours, not durations": """
        activate a night; activate b root --for 1h --reason OPS-1; clock Sun 23:00
        advance 59m; expect a active night; clock Tue 12:00; expect a active; expect b active root
    """,
    "terms bind seniors": """
        activate c chief; expect refused; activate c chief --reason "OPS-1 a b"; expect ok
        activate b root --reason OPS-2; expect refused
        advance 3h; expect c active; activate b root --reason OPS-2; expect ok
    """,
}


@pytest.mark.parametrize("name", SCRIPTS)
def test_script(offline, name):
    script = "open a alice; open b bob; open c carol;" + SCRIPTS[name]
    done = offline("simulate", "-", input=script.replace(";", "\n"))
    assert (done.returncode, done.stderr) == (0, "")
    assert "Expectations met" in done.stdout


@pytest.mark.parametrize("line", [
    "advance", "advance 5", "clock Mon", "clock Mon 25:00", "activate a --for 1m",
    "activate a night --for", "activate a night --for 0s", "activate a night --soon",
])
def test_a_malformed_line_is_named(offline, line):
    done = offline("simulate", "-", input=f"open a alice\n{line}\n")
    assert (done.returncode, done.stdout) == (2, "") and "<stdin>:2: " in done.stderr


@pytest.mark.parametrize("line, cause", [
    ("max_duration = 30", "30m"), ('max_duration = "0s"', "at least 1s"), ('hours = []', "1 to 64"),
    ('hours = ["Mon 9-17"]', "Mon-Fri 09:00-17:00"), ('hours = ["09:00-09:00"]', "ends when it starts"),
    ('reason_pattern = "("', "regular expression"), ("max_holders = 0", "max_holders"),
    ('on_loss = "terminat"', "terminate"), ('grace = "5s"', "on_loss"),
    ('approve_except = ["/usr/bin/id"]', "approve"), ('approve_except = ["id"]\napprove = true', "full path"),
    ('grace = "5s"\non_loss = "pause"', "on_loss"), ('observe = "yes"', "observe"),
    ('consent = "yes"', "true or false"), ("attended = 1", "true or false"), ('confirm_every = "0s"', "at least 1s"),
    ('attended = false\nconfirm_every = "10m"', "'attended' cannot be false"),
])
def test_a_malformed_term_is_named(offline, line, cause):
    done = offline("check", policy=f"[roles.a]\n{line}\n")
    assert done.returncode == 2 and "policy.toml:2: " in done.stderr and cause in done.stderr


def test_show_and_check_know_the_terms(offline):
    shown = json.loads(offline("show", "roles", "--json").stdout)
    assert (shown["operator"]["max_duration"], shown["root"]["max_holders"]) == ("1h", 1)
    policy = POLICY.replace("[roles.chief]", "[roles.chief]\nat_login = true")
    assert "'chief' will always be refused" in offline("check", "--json", policy=policy).stdout
