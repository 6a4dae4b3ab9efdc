"""rbacctl show and graph."""

import grp
import json
import pwd
import subprocess
from xml.etree import ElementTree

import pytest
from policy_text import constraint, role

POLICY = (
    role("reader", "carol", permissions=["read:ledger"])
    + role("operator", "alice", "bob", inherits=["reader"], permissions=["write:ledger"])
    + role("chief", "alice", inherits=["operator"])
    + role("witness", "dave")
    + constraint("apart", "dsd", ["operator", "witness"], per="user")
    + constraint("staffed", "scd", ["reader", "witness"], held="jointly")
    + 'union = { objects = ["ledger"] }\n'
)
ODD_NAMES = [
    "DOMAIN\\Nadia",
    "ends\\",
    'say "hi"',
    "<b>&amp;</b>",
    "a -> b; {c|d}",
    "opérateur 管理者",
    "user@example.org",
    "node",
    "{0} %s",
]


@pytest.fixture
def run(rbacctl, tmp_path):
    def run(*args, policy=POLICY):
        (tmp_path / "policy.toml").write_text(policy, encoding="utf-8")
        return rbacctl(*args, "--policy", tmp_path / "policy.toml")

    return run


@pytest.fixture
def show(run):
    def show(*args, policy=POLICY):
        done = run("show", *args, "--json", policy=policy)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    return show


def test_users(show):
    assert list(show("users")) == ["alice", "bob", "carol", "dave"]
    assert show("users", "nobody-at-all", "bob", "bob") == {
        "bob": {
            "assigned": ["operator"],
            "authorized": ["operator", "reader"],
            "permissions": ["read:ledger", "write:ledger"],
        },
        "nobody-at-all": {"assigned": [], "authorized": [], "permissions": []},
    }


def test_a_primary_group_makes_a_member(show):
    account = pwd.getpwuid(0)
    policy = role("admin", "%" + grp.getgrgid(account.pw_gid).gr_name, "%no-such-group")
    assert show("users", policy=policy)[account.pw_name]["assigned"] == ["admin"]
    assert show("users", account.pw_name, policy=policy)[account.pw_name]["assigned"] == ["admin"]


def test_who_holds_a_role(show):
    roles = show("roles")
    assert roles["reader"]["assigned_users"] == ["carol"]
    assert roles["reader"]["authorized_users"] == ["alice", "bob", "carol"]
    assert roles["reader"]["seniors"] == ["chief", "operator"]
    assert roles["chief"]["juniors"] == ["operator", "reader"]
    assert roles["chief"]["own_permissions"] == []
    assert roles["chief"]["permissions"] == ["read:ledger", "write:ledger"]
    assert roles["chief"]["constraints"] == ["apart", "staffed"]


def test_consent_and_attendance_are_shown_where_set(show, run):
    policy = role("a", consent=True) + role("b", attended=True) + role("c", confirm_every="90s") + role("d")
    keys = ("consent", "attended", "confirm_every")
    assert [{key: shown[key] for key in keys if key in shown} for shown in show("roles", policy=policy).values()] == [
        {"consent": True}, {"attended": True}, {"attended": True, "confirm_every": "1m30s"}, {},
    ]
    assert "1m30s" in run("show", "roles", "c", policy=policy).stdout


def test_who_has_a_permission_and_through_which_role(show, run):
    assert show("permissions", "write:ledger") == {
        "write:ledger": {
            "assigned_roles": ["operator"],
            "authorized_roles": ["chief", "operator"],
            "users": {"alice": ["chief", "operator"], "bob": ["operator"]},
        }
    }
    assert "alice, through chief and operator" in run("show", "permissions").stdout


def test_constraints_have_their_defaults_filled_in(show):
    apart, staffed = show("constraints").values()
    assert (apart["at_most"], apart["per"], apart["hierarchy"]) == (1, "user", True)
    assert (staffed["at_least"], staffed["union"]) == (2, {"objects": ["ledger"]})


@pytest.mark.parametrize("topic", ["users", "roles", "constraints", "permissions"])
def test_an_empty_policy(show, topic):
    assert show(topic, policy="") == {}


@pytest.mark.parametrize(
    ("topic", "typed", "meant"),
    [
        ("roles", "operater", "operator"),
        ("constraints", "appart", "apart"),
        ("permissions", "read:leger", "read:ledger"),
    ],
)
def test_a_misspelt_name(run, topic, typed, meant):
    done = run("show", topic, meant, typed, "--json")
    assert (done.returncode, done.stdout) == (2, "")
    assert f"did you mean '{meant}'?" in done.stderr


def draw(dot):
    """The lines of text in each node of the picture, and the number of edges."""
    done = subprocess.run(["dot", "-Tsvg"], input=dot.encode(), capture_output=True, check=True)
    groups = ElementTree.fromstring(done.stdout).findall(".//{*}g")
    nodes = [[t.text for t in g.findall("{*}text")] for g in groups if g.get("class") == "node"]
    return nodes, sum(g.get("class") == "edge" for g in groups)


def test_the_graph(run):
    dot = run("graph").stdout
    assert '"chief" -> "operator";' in dot and '"chief" -> "reader"' not in dot
    nodes, edges = draw(dot)
    assert (len(nodes), edges) == (6, 6)
    assert ["apart (dsd)", "at most 1 active per user"] in nodes
    graph = json.loads(run("graph", "--json").stdout)
    assert graph["roles"]["chief"]["inherits"] == ["operator"]
    assert graph["constraints"]["apart"]["roles"] == ["operator", "witness"]


def test_odd_names_stay_text(run, show):
    policy = "".join(role(name, name, permissions=[f"use:{name}"]) for name in ODD_NAMES)
    policy += constraint(ODD_NAMES[0], "ssd", ODD_NAMES)
    nodes, edges = draw(run("graph", policy=policy).stdout)
    assert (len(nodes), edges) == (len(ODD_NAMES) + 1, len(ODD_NAMES))
    users, text = show("users", policy=policy), run("show", "users", policy=policy).stdout
    for name in ODD_NAMES:
        assert [name, f"({name})"] in nodes
        assert users[name]["permissions"] == [f"use:{name}"]
        assert name in text.splitlines()


@pytest.mark.parametrize("flags", [[], ["--json"]])
def test_no_control_code_reaches_the_terminal(run, flags):
    policy = '[roles.a]\ndescription = "\\u001b[2J \\u009b \\u202e"\n'
    for args in (["roles"], ["users", "\x1b[2J"], ["roles", "\x1b[2J"]):
        done = run("show", *args, *flags, policy=policy)
        assert "[2J" in done.stdout + done.stderr
        assert not set("\x1b\x9b\u202e") & set(done.stdout + done.stderr)
