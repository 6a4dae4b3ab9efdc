"""--with and the key `consent`, through rbacctl simulate's own expect lines."""

import json

import pytest
from policy_text import constraint, role

USERS = ("alice", "bob", "carol", "dave", "erin")
# Each user has the sessions a and a2, b and b2, and so on.
LOGINS = "".join(f"open {user[0]} {user}\nopen {user[0]}2 {user}\n" for user in USERS)


def rule(held="in-teams", per="user", witness=None, **keys):
    return (
        role("operator", "alice", "carol", "erin") + role("witness", "bob", "dave", **witness or {})
        + role("reader", *USERS) + role("chief", "alice", inherits=["operator"])
        + role("auditor", "bob", inherits=["witness"])
        + constraint("four-eyes", "dcd", ["operator", "witness"], per=per, held=held, **keys)
    )


def three_keys(held, per="user", **keys):
    return "".join(role(name, *USERS) for name in "xyz") + constraint("keys", "dcd", "xyz", per=per, held=held, **keys)


@pytest.fixture
def run(rbacctl, tmp_path):
    def run(policy, script, *flags):
        (tmp_path / "policy.toml").write_text(policy)
        script = LOGINS + script.replace(";", "\n")
        return rbacctl("simulate", "-", "--policy", tmp_path / "policy.toml", *flags, input=script)

    return run


@pytest.fixture
def play(run):
    def play(policy, script):
        done = run(policy, script)
        assert (done.returncode, done.stderr) == (0, ""), done.stdout
        assert "Expectations met" in done.stdout

    return play


PAIRS = {
    "he joins whom he names, not who came first": """
        activate c operator; activate a operator; activate b witness --with alice; expect ok
        expect a active operator; expect c waiting operator
    """,
    "a request that names no one accepts anyone": """
        activate a operator --with bob; activate d witness; expect waiting
        activate b witness; expect ok; expect a active operator; expect d waiting witness
    """,
    "acceptance must be mutual": """
        activate a operator --with dave; activate b witness --with alice; expect waiting
        activate d witness --with carol; expect waiting; expect a waiting operator
    """,
    "people who name each other are found": """
        activate a operator --with dave; activate c operator --with bob
        activate b witness --with carol; expect c active operator; expect a waiting operator
        activate d witness --with alice; expect a active operator
    """,
    "his request ends with her logout, and passes to no one": """
        activate a operator; activate b witness --with alice; activate c operator; close a
        expect b active; expect b waiting; expect c waiting operator
    """,
    "her next request does not ride on his word": """
        activate a operator; activate b witness --with alice; drop a; expect b active; expect b waiting
        activate a operator; expect waiting
    """,
    "her expiry ends his request": """
        activate a operator --for 10m; activate b witness --with alice
        advance 9m59s; expect b active witness; advance 1s; expect b active; expect b waiting
    """,
    "her timeout ends his request": """
        activate a operator --with dave; advance 10m; activate b witness --with alice
        advance 5m; expect a waiting; expect b waiting
    """,
    "one name is struck, and the other stays": """
        activate a operator; activate c operator; activate b witness --with alice,carol; drop a
        expect b active witness; expect c active operator
        activate a operator; expect waiting; drop c; expect b active; expect b waiting
    """,
    "a name stays until her last request ends": """
        activate a operator; activate a2 operator; activate b witness --with alice; close a
        expect a2 active operator; close a2; expect b active; expect b waiting
    """,
    "a role outside the constraint neither strikes nor keeps a name": """
        activate a operator reader; activate b witness --with alice; drop a reader; expect b active witness
        activate a reader; drop a operator; expect b active; expect b waiting
    """,
    "a request that ends strikes its own user in turn": """
        activate a operator; activate b witness --with alice; activate c operator --with bob
        activate d witness --with carol; drop a
        expect b active; expect b waiting; expect c active; expect c waiting; expect d active; expect d waiting
    """,
    "a chain stops at a request with a name left": """
        activate a operator; activate b witness --with alice; activate c operator --with bob,dave
        activate d witness --with carol; drop a; expect b active; expect b waiting
        expect c active operator; expect d active witness
    """,
    "naming her early is for her next request only": """
        activate b witness --with alice; expect waiting; activate c operator; expect waiting
        activate a operator --reason any --for 1h; expect ok; drop a; activate a operator; expect waiting
    """,
    "a logout with no request strikes nothing": """
        activate b witness --with alice; close a; expect b waiting witness; activate a2 operator; expect ok
    """,
    "a further login needs his word": """
        activate a operator; activate b witness --with alice; activate a2 operator; expect waiting
        expect a active operator; close a; expect a2 waiting operator
        activate b witness --with alice; expect a2 active operator
    """,
    "a further role needs his word": """
        activate a operator; activate b witness --with alice; activate a chief; expect waiting
        expect a active operator; activate b witness --with alice; expect a active chief operator
    """,
    "a longer term does not outlast the agreed one": """
        activate a operator --for 10m; activate b witness --with alice; advance 5m; activate a operator --for 1h
        advance 4m59s; expect a active operator; advance 1s; expect a active
    """,
    "no limit is a longer term": """
        activate a operator --for 10m; activate b witness --with alice; activate a operator
        expect a active operator; advance 10m; expect a active
    """,
    "a longer term holds once he agrees": """
        activate a operator --for 10m; activate b witness --with alice; activate a operator --for 1h
        activate b witness --with alice; advance 59m; expect a active operator; advance 1m; expect a active
    """,
    "he can agree after the first term has ended": """
        activate a operator --for 10m; activate b witness --with alice; activate a operator --for 1h
        advance 11m; expect a waiting operator; activate b witness --with alice; expect a active operator
    """,
    "renewing again and again gains nothing": """
        activate a operator --for 10m; activate b witness --with alice
        advance 4m; activate a operator --for 10m; advance 4m; activate a operator --for 10m
        advance 2m; expect a active
    """,
    "the agreed terms stand under another reason": """
        activate a operator --for 10m --reason one; activate b witness --with alice
        advance 5m; activate a operator --for 10m --reason two
        advance 4m59s; expect a active operator; advance 1s; expect a active
    """,
    "a partner who names no one is not asked": """
        activate a operator --for 10m; activate b witness; activate a operator --for 1h --reason two
        advance 59m; expect a active operator
    """,
    "seniors name and are named": """
        activate c operator; activate a chief; activate b auditor --with alice; expect ok
        expect a active chief; expect c waiting operator; drop a; expect b active; expect b waiting
    """,
    "each of his requests must accept her": """
        activate a operator; activate b witness --with alice; activate b auditor
        activate c operator; expect waiting; expect a active operator
    """,
}


@pytest.mark.parametrize("per", ["user", "session"])
@pytest.mark.parametrize("held", ["in-teams", "jointly"])
@pytest.mark.parametrize("name", PAIRS)
def test_two_people(play, name, held, per):
    play(rule(held, per), PAIRS[name])


@pytest.mark.parametrize("held, second", [("jointly", "ok"), ("in-teams", "waiting")])
def test_one_witness_for_two(play, held, second):
    play(rule(held), f"""
        activate a operator; activate b witness --with alice,carol; activate e operator; expect waiting
        activate c operator; expect {second}; expect a active operator
    """)


@pytest.mark.parametrize("per, result", [("session", "ok"), ("user", "waiting")])
def test_a_holder_is_a_session_or_a_user(play, per, result):
    play(rule("jointly", per), f"""
        activate a operator; activate b witness --with alice; activate b2 witness
        activate c operator; expect {result}; expect a active operator
    """)


@pytest.mark.parametrize("held", ["in-teams", "jointly"])
def test_a_holder_accepts_its_own_user(play, held):
    play(three_keys(held, "session", at_least=2), "activate a x --with bob; activate a2 y --with carol; expect ok")


def test_consent_binds_the_role_and_its_seniors(play):
    play(rule(witness={"consent": True}), """
        activate a operator; expect waiting; activate b witness; expect refused; activate b auditor; expect refused
        activate b auditor --with alice; expect ok
        activate b auditor; expect refused; expect b active auditor
    """)


def test_a_senior_that_does_not_count_takes_no_names(play):
    play(rule(hierarchy=False), "activate a operator; activate b auditor --with alice; expect refused")


def test_a_login_skips_a_role_with_consent(play):
    play(rule(witness={"consent": True, "at_login": True}), "expect b active; expect b waiting")


@pytest.mark.parametrize("held", ["in-teams", "jointly"])
def test_names_reach_across_a_fleet(play, held):
    play(rule(held, across="fleet"), """
        open db alice --host db; open web carol --host web; open jump bob --host jump
        activate web operator; activate db operator; activate jump witness --with alice; expect db active operator
        open web2 alice --host web; activate web2 operator; expect waiting; close web2
        close db; expect jump active; expect jump waiting; expect web waiting operator
    """)


def test_a_rule_of_one_host_sees_no_request_on_another(play):
    play(rule(), """
        open db alice --host db; open web alice --host web; open here bob --host db
        activate web operator; activate here witness --with alice; expect waiting
        activate db operator; expect ok; close db; expect here active; expect here waiting
    """)


@pytest.mark.parametrize("held", ["in-teams", "jointly"])
def test_three_who_name_each_other(play, held):
    play(three_keys(held), """
        activate d z; activate a x --with bob,carol; activate b y --with alice,carol; expect waiting
        activate c z --with alice,bob; expect ok; expect a active x; expect b active y; expect d waiting z
        drop c; expect a waiting x; expect b waiting y
        activate c z; expect waiting; drop b; expect a waiting
    """)


def test_in_a_team_each_accepts_every_other(play):
    play(three_keys("in-teams"), """
        activate a x --with bob,carol; activate b y --with alice; activate c z --with alice,bob; expect waiting
        expect a waiting x; activate b y --with alice,carol; expect ok; expect a active x; expect c active z
    """)


def test_jointly_a_holders_helpers_need_not_accept_each_other(play):
    play(three_keys("jointly", at_least=2), """
        activate a x --with bob,carol; activate b y --with alice; activate c z --with alice; expect ok
        expect b active y; drop a; expect b active; expect b waiting; expect c active; expect c waiting
    """)


@pytest.mark.parametrize("change", ["--for 2h --reason one", "--for 1h --reason two"])
def test_she_is_told_whose_word_is_awaited(run, change):
    done = run(rule(), f"""
        activate a operator --for 1h --reason one; activate b witness --with alice; activate a operator {change}
        expect a active operator
    """, "--json")
    last = json.loads(done.stdout.splitlines()[-1])
    assert done.returncode == 0
    assert "awaits the consent of bob" in last["messages"][0]


@pytest.mark.parametrize("change", ["--for 1h", "--for 5m"])
def test_the_same_or_a_shorter_term_needs_no_word(run, change):
    done = run(rule(), f"activate a operator --for 1h; activate b witness --with alice; activate a operator {change}")
    assert done.returncode == 0 and f"{change}: ok" in done.stdout and "consent" not in done.stdout


@pytest.mark.parametrize("words, cause", [
    ("witness --with no-such-user", "no-such-user can never be a partner"),
    ("witness --with alice,no-such-user", "no-such-user can never be a partner"),
    ("witness --with dave", "dave can never be a partner"),
    ("witness --with bob", "that is you"),
    ("reader --with alice", "no constraint gives reader a partner"),
])
def test_a_name_that_cannot_serve_is_refused_and_changes_nothing(run, words, cause):
    done = run(rule(), f"activate a operator; activate b {words}", "--json")
    last = json.loads(done.stdout.splitlines()[-1])
    assert (last["result"], last["sessions"]) == ("refused", {})  # it lists those that changed
    assert cause in last["messages"][0]


def test_a_refused_name_leaves_the_earlier_ones(play):
    play(rule("jointly"), """
        activate a operator; activate b witness --with alice; activate b witness --with carol,dave; expect refused
        expect a active operator; activate c operator; expect waiting
    """)


@pytest.mark.parametrize("names", ["", '""', ",", "alice,", ",alice", "alice,,carol", "al\x1bice"])
def test_a_malformed_list_runs_nothing(run, names):
    done = run(rule(), f"activate b witness --with {names}")
    assert (done.returncode, done.stdout) == (2, "") and "<stdin>:11: " in done.stderr


def test_a_whole_team_can_give_the_same_names(play):
    script = "".join(f"activate {session} {name} --with alice,bob,carol;" for session, name in zip("abc", "xyz"))
    play(three_keys("in-teams"), script + "expect a active x")
