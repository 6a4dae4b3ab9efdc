"""rbacctl simulate, and through it the wording of refusals and waits."""

import grp
import json
import os
import pwd

import pytest

ROLES = """
[roles.operator]
members = ["alice", "carol"]
[roles.witness]
members = ["alice", "bob"]
"""


def constraint(name, kind, per, held=None):
    text = f'[constraints.{name}]\nkind = "{kind}"\nroles = ["operator", "witness"]\nper = "{per}"\n'
    return text + (f'held = "{held}"\n' if held else "")


FOUR_EYES = (
    ROLES + constraint("four-eyes", "dcd", "user", "in-teams") + constraint("apart", "dsd", "user")
)


@pytest.fixture
def run(rbacctl, tmp_path):
    def run(script, *flags, policy=FOUR_EYES):
        (tmp_path / "policy.toml").write_text(policy)
        return rbacctl("simulate", "-", "--policy", tmp_path / "policy.toml", *flags, input=script)

    return run


@pytest.fixture
def events(run):
    def events(script, policy=FOUR_EYES):
        done = run(script, "--json", policy=policy)
        assert (done.returncode, done.stderr) == (0, "")
        return [json.loads(line) for line in done.stdout.splitlines()]

    return events


def roles(active=(), waiting=()):
    return {"active": list(active), "waiting": list(waiting)}


def test_a_witness_comes_and_goes(events):
    lines = events(
        "open s1 alice\nactivate s1 operator\nactivate s1 operator\nopen s2 bob\n"
        "activate s2 witness\nclose s2\ndrop s1 witness nonesuch\ndrop s1\nclose s1\n"
    )
    assert [(line["result"], line["sessions"]) for line in lines] == [
        ("ok", {}),
        ("waiting", {"s1": roles(waiting=["operator"])}),
        ("waiting", {}),
        ("ok", {}),
        ("ok", {"s1": roles(["operator"]), "s2": roles(["witness"])}),
        ("ok", {"s1": roles(waiting=["operator"]), "s2": roles()}),
        ("ok", {}),
        ("ok", {"s1": roles()}),
        ("ok", {"s1": roles()}),
    ]


def test_text_output(run):
    assert run("open s1 alice\nactivate s1 operator").stdout == (
        "open s1 alice: ok\n"
        "activate s1 operator: waiting\n"
        "  s1: waiting operator\n"
        "  operator is waiting: constraint four-eyes needs witness, active for another user\n"
        "  Ask a partner to run: rbac-activate witness --with alice\n"
    )


@pytest.mark.parametrize(
    ("script", "words"),
    [
        ("activate s1 operator witnes", "no role 'witnes'; did you mean 'witness'?"),
        ("open s2 bob\nactivate s2 operator witness", "operator is refused: bob is not authorized"),
        ("activate s1 operator witness", "Ask for fewer roles, such as: rbac-activate operator"),
        (
            "activate s1 operator\nactivate s1 witness",
            "in this login. First run: rbac-activate --drop operator",
        ),
        (
            "activate s1 operator\nopen s2 alice\nactivate s2 witness",
            "in another of your logins. First run there: rbac-activate --drop operator",
        ),
    ],
)
def test_a_refusal_changes_nothing_and_says_why(events, script, words):
    last = events("open s1 alice\n" + script)[-1]
    assert (last["result"], last["sessions"]) == ("refused", {})
    assert words in last["messages"][0]


@pytest.mark.parametrize(
    ("per", "held", "dsd", "place", "advice"),
    [
        ("session", "alone", None, "in this login", "together: rbac-activate operator witness"),
        ("session", "alone", "session", "in this login", "Ask an administrator"),
        ("user", "alone", None, "in one of your logins", "Run: rbac-activate witness"),
        ("user", "alone", "session", "in one of your logins", "In another of your logins, run"),
        ("user", "alone", "user", "in one of your logins", "Ask an administrator"),
        ("session", "jointly", None, "in another login", "\nOr run in another of your logins"),
        ("session", "in-teams", "user", "for another user", "Ask a partner to run: rbac-activate"),
    ],
)
def test_advice_fits_the_constraints(events, per, held, dsd, place, advice):
    policy = ROLES + constraint("c", "dcd", per, held) + (constraint("d", "dsd", dsd) if dsd else "")
    what, how = events("open s1 alice\nactivate s1 operator", policy)[-1]["messages"][0].split("\n", 1)
    assert "constraint c" in what and "witness" in what and what.endswith(place)
    assert advice in how


def test_open_requests_the_at_login_roles_that_it_can(events):
    policy = FOUR_EYES.replace("members", "at_login = true\nmembers")
    alice, carol, bob = events("open a alice\nopen c carol\nopen b bob", policy)
    assert (alice["result"], alice["sessions"]) == ("ok", {})
    assert "constraint apart" in alice["messages"][0]
    assert carol["result"] == "waiting"
    assert bob["sessions"] == {"b": roles(["witness"]), "c": roles(["operator"])}


def test_groups_come_from_nss(events):
    me = pwd.getpwuid(os.getuid())
    policy = f'[roles.staff]\nmembers = ["%{grp.getgrgid(me.pw_gid).gr_name}"]\n'
    script = f"open a {me.pw_name}\nactivate a staff\nopen b no-such-user\nactivate b staff"
    assert [line["result"] for line in events(script, policy)] == ["ok", "ok", "ok", "refused"]


def test_scripts_as_people_save_them(events):
    policy = "[roles.reader]\nmembers = ['DOMAIN\\zoë', 'a b']\n"
    lines = events(
        "\ufeff# comment\r\n\r\n\topen 'my login' DOMAIN\\zoë  # why\r\n"
        "activate \"my login\" reader\r\nclose 'my login'\r\n"
        "open 'my login' 'a b'\r\nactivate 'my login' reader",
        policy,
    )
    assert len(lines) == 5
    assert lines[1]["sessions"] == lines[4]["sessions"] == {"my login": roles(["reader"])}


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("activte s1 operator", "unknown event 'activte'; did you mean 'activate'?"),
        ("activate s9 operator", "session 's9' is not open"),
        ("drop gone", "session 'gone' is not open"),
        ("open s1 bob", "session 's1' is already open"),
        ("open s2", "expected open SESSION USER [--host HOST]"),
        ("activate s1", "expected activate SESSION ROLE... [--for DURATION] [--reason TEXT] [--with USER,...]"),
        ("close s1 now", "expected close SESSION"),
        ("open s2 'bob", "a quote is not closed"),
        ("open s2 ''", "a name is empty"),
    ],
)
def test_a_malformed_script_prints_nothing(run, line, cause):
    done = run(f"open s1 alice\nopen gone bob\nclose gone\n{line}\n")
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr == f"rbacctl: <stdin>:4: {cause}\n"


def test_a_script_in_a_file(rbacctl, tmp_path):
    script, policy = tmp_path / "story", tmp_path / "policy.toml"
    policy.write_text(FOUR_EYES)
    missing = rbacctl("simulate", script, "--policy", policy)
    assert missing.returncode == 2 and str(script) in missing.stderr
    script.write_text("open s1 alice\n")
    assert rbacctl("simulate", script, "--policy", policy).stdout == "open s1 alice: ok\n"


@pytest.mark.parametrize("across, results", [("host", ["waiting", "waiting"]), ("fleet", ["refused", "ok"])])
def test_sessions_can_be_placed_on_hosts(events, across, results):
    script = """
        open a alice --host db
        activate a operator
        open again alice --host bastion
        open b bob --host web
        activate again witness
        activate b witness
    """
    policy = FOUR_EYES.replace('per = "user"', f'per = "user"\nacross = "{across}"')
    assert [event["result"] for event in events(script, policy)[-2:]] == results
