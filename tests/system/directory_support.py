"""What the tests of directories and accounts share."""

import json

from harness.processes import run
from harness.wait import wait_until


def role(name, members, **keys):
    keys = {"members": members.split(), "authenticate": False, **keys}
    return f"[roles.{name}]\n" + "".join(f"{key} = {json.dumps(keys[key])}\n" for key in keys)


def constraint(name, kind, roles, **keys):
    keys = {"kind": kind, "roles": roles.split(), **keys}
    return f"[constraints.{name}]\n" + "".join(f"{key} = {json.dumps(keys[key])}\n" for key in keys)


def maker_checker(checkers, makers="%makers", **keys):
    return role("maker", makers, **keys) + role("checker", checkers) + constraint("apart", "ssd", "maker checker")


def crews(pilots, copilots):
    return role("pilot", pilots) + role("copilot", copilots) + constraint("crew", "scd", "pilot copilot", held="in-teams")


def activate(login, name):
    return login.run(f"rbac-activate -n {name}")


def assert_refused(login, name, *causes):
    refused = activate(login, name)
    assert refused.code == 1 and all(cause in refused.err for cause in causes), refused


def held(rbacd, user):
    """Asked of root, which needs no lookup."""
    return sorted(name for session in rbacd.sessions(user) for name in session["active"])


def wait_for_log(rbacd, words, count=1, **fields):
    def entries():
        found = [entry for entry in rbacd.log(**fields) if words in entry["message"]]
        return len(found) >= count and found

    return wait_until(entries, f"{words!r} in the log")


def check(*options):
    done = run(" ".join(("rbacctl check --json", *options)))
    return done.code, json.loads(done.out)


def judge_anew(rbacd, how):
    if how == "reload":
        run("rbacctl reload").ok()
    else:
        rbacd.kill()
        rbacd.start()
