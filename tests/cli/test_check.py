"""rbacctl check: the paper's examples, the report and its fixes."""

import grp
import json
import os
import pwd

import pytest

FOUR = 'kind = "scd"\nroles = ["r1", "r2", "r3", "r4"]\nat_least = 3\n'
PAIR = 'kind = "scd"\nroles = ["r1", "r2"]\n'
APART = 'kind = "ssd"\nroles = ["r1", "r2"]\n'
TEAMS = 'held = "in-teams"\n'
JOINTLY = 'held = "jointly"\n'


def policy(users, *constraints, permissions=(), inherits=None, roles=6):
    """Users' roles are digits: {"u1": "12"} has r1 and r2. So are permissions: "12" is op2:ob1."""
    text = ""
    for n in range(1, roles + 1):
        own = permissions[n - 1].split() if n <= len(permissions) else []
        text += f"[roles.r{n}]\n"
        text += f"members = {json.dumps([u for u, held in users.items() if str(n) in held])}\n"
        text += f"permissions = {json.dumps([f'op{op}:ob{ob}' for ob, op in own])}\n"
        text += f"inherits = {json.dumps((inherits or {}).get(n, []))}\n"
    return text + "".join(f"[constraints.c{i}]\n{keys}\n" for i, keys in enumerate(constraints))


def numbered(held):
    return {f"u{i}": roles for i, roles in enumerate(held.split(), 1)}


@pytest.fixture
def run(rbacctl, tmp_path):
    def run(text, *flags):
        (tmp_path / "policy.toml").write_text(text)
        return rbacctl("check", "--policy", tmp_path / "policy.toml", *flags)

    return run


@pytest.fixture
def judge(run):
    def judge(text):
        done = run(text, "--json")
        found = json.loads(done.stdout)["constraints"][0]
        assert done.returncode == {"satisfied": 0, "violated": 1, "undecided": 3}[found["status"]]
        return found

    return judge


@pytest.mark.parametrize(
    "held, keys, model, violators",
    [
        ("123 5 1", "", "SCD_I", ["u3"]),
        ("1 23 2 3 123", JOINTLY, "SCD_II", []),
        ("1 23 2 3", TEAMS, "SCD_III", ["u2"]),
        ("1 23 12 3", TEAMS, "SCD_III", []),
        ("1 23 2 3 1", TEAMS, "SCD_III", []),
        ("1 2 3", TEAMS, "SCD_III", []),
        ("1 12 13", JOINTLY, "SCD_II", ["u1"]),  # the helpers alone must fall short
        ("12 13 23 2", TEAMS, "SCD_III", []),
        ("12 12 13 13 23 23", TEAMS, "SCD_III", []),  # first-fit strands the last two
    ],
)
def test_examples_1_to_3_and_the_traps(judge, held, keys, model, violators):
    found = judge(policy(numbered(held), FOUR + keys))
    assert (found["model"], found["violators"]) == (model, violators)
    if keys == TEAMS:
        assert sorted(sum(found["teams"], violators)) == sorted(numbered(held))


def test_example_3_a_team_has_no_one_to_spare(judge):
    found = judge(policy(numbered("1 2 34"), FOUR + TEAMS))
    assert (found["teams"], found["violators"]) == ([["u1", "u3"]], ["u2"])


EXAMPLES = {
    4: ["11 12 21 22", "11 12 21 22 33", "11 33", "11 22 44", "33 44", "11 12 13 21 22 23"],
    5: ["11 21", "12", "34", "13 22"],
    6: ["11 21", "11 22", "14", "12"],
}
OBS = 'objects = ["ob1", "ob2"]'
OPS = 'operations = ["op1", "op2"]'
PRMS = 'permissions = ["op1:ob1", "op2:ob2"]'
FLAT = FOUR + "hierarchy = false\n"
ODD = 'kind = "scd"\nroles = ["r1", "r3", "r5"]\nat_least = 2\n'


@pytest.mark.parametrize(
    "example, keys, model, held, violators",
    [
        (4, FOUR + f"common = {{{OBS}}}", "SCDCOB_I", "123 124", ["u1"]),
        (4, ODD + "common = {objects = 1}", "SCDCOB_I", "13 35", []),
        (4, FOUR + f"common = {{{OPS}}}", "SCDCOP_I", "123 124", ["u1"]),
        # The paper passes {r1, r6}, against its own Definition 10: r6 is not one of the roles.
        (4, FOUR + f"common = {{{OBS}, {OPS}}}", "SCDCOB-OP_I", "124 16", ["u1", "u2"]),
        (4, FOUR + f"common = {{{PRMS}}}", "SCDCPRMS_I", "124", []),
        (5, FOUR + f"union = {{{OBS}}}", "SCDUOB_I", "123", []),
        (5, FOUR + f"union = {{{OPS}}}", "SCDUOP_I", "123", []),
        (5, FOUR + f"union = {{{OBS}, {OPS}}}", "SCDUOB-OP_I", "123 124", ["u1"]),
        (5, FOUR + f"union = {{{PRMS}}}", "SCDUPRMS_I", "123 124", ["u1"]),
        (6, FLAT, "SCD_I", "13", ["u1"]),
        (6, FOUR, "SCDH_I", "13", []),
        (6, FLAT + f"common = {{{OBS}}}", "SCDCOB_I", "13", ["u1"]),
        (6, FOUR + f"common = {{{OBS}}}", "SCDHCOB_I", "13", []),
        (6, FLAT + f"union = {{{OBS}, {OPS}}}", "SCDUOB-OP_I", "134", ["u1"]),
        (6, FOUR + f"union = {{{OBS}, {OPS}}}", "SCDHUOB-OP_I", "134", []),
    ],
)
def test_examples_4_to_6(judge, example, keys, model, held, violators):
    inherits = {3: ["r2"]} if example == 6 else {}
    found = judge(policy(numbered(held), keys, permissions=EXAMPLES[example], inherits=inherits))
    assert (found["model"], found["violators"]) == (model, violators)


def test_says_who_breaks_what_and_where(run):
    done = run(policy({"carol": "1"}, PAIR))
    assert done.returncode == 1
    assert "policy.toml:25: constraint 'c0' (SCD_I) is violated." in done.stdout
    assert "carol holds only r1.\n    To fix it, give carol r2, or take r1 from carol." in done.stdout


def test_a_fix_takes_the_senior_role_and_works_when_applied(run, judge):
    users, inherits = {"carol": "13"}, {3: ["r2"]}
    assert "r2 (through r3)" in run(policy(users, APART, inherits=inherits)).stdout
    keep_r1 = 'kind = "scd"\nroles = ["r1", "r4"]\n'
    found = judge(policy({"carol": "134"}, APART, keep_r1, inherits=inherits))
    assert (found["model"], [fix["take"] for fix in found["mends"]]) == ("SSDH", [["r3"]])
    assert run(policy({"carol": "14"}, APART, keep_r1, inherits=inherits)).returncode == 0


def test_no_fix_breaks_another_constraint(judge):
    found = judge(policy({"carol": "1"}, PAIR + TEAMS, APART))
    assert [fix["text"] for fix in found["mends"]] == ["take r1 from carol"]


def test_a_role_through_a_group_is_fixed_in_the_group(run):
    me = pwd.getpwuid(os.getuid())
    group = grp.getgrgid(me.pw_gid).gr_name
    out = run(policy({f"%{group}": "1"}, PAIR)).stdout
    assert f"{me.pw_name} holds only r1 (through %{group})" in out
    assert f"take {me.pw_name} out of the group {group}" in out


def test_long_lists_are_cut_in_text_and_whole_in_json(run, judge):
    text = policy(numbered("1 " * 25), PAIR)
    assert "And 15 more" in run(text).stdout
    assert len(judge(text)["violators"]) == 25


def test_100000_users_are_divided_whatever_their_order(judge):
    users = numbered("1234 3456 1256 " * 33333 + "1234")
    six = f'kind = "scd"\nroles = {json.dumps([f"r{n}" for n in range(1, 7)])}\n' + TEAMS
    found = judge(policy(users, six))
    assert (found["status"], len(found["teams"])) == ("satisfied", 50000)
    assert judge(policy(dict(reversed(users.items())), six))["teams"] == found["teams"]


def test_past_the_work_limit_it_is_undecided(run, judge):
    names = [f"r{n}" for n in range(30)]
    text = "".join(f'[roles.{name}]\nmembers = ["u{name}"]\n' for name in names)
    text += f'[constraints.c]\nkind = "scd"\nroles = {json.dumps(names)}\nat_least = 7\n' + TEAMS
    found = judge(text)
    assert (found["status"], found["violators"]) == ("undecided", [])
    assert (len(found["teams"]), len(found["unsettled"])) == (4, 2)
    assert "more than 50000 shapes" in run(text).stdout


def test_a_malformed_policy_exits_2(run):
    done = run("[roles.a]\nmember = []\n", "--json")
    assert (done.returncode, done.stdout) == (2, "")
    assert "policy.toml:2" in done.stderr
