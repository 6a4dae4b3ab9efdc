"""What the tests of consent and attendance share."""

from harness.policies import TWO_OPERATORS
from harness.wait import wait_until

ACROSS = TWO_OPERATORS.replace('per = "user"', 'per = "user"\nacross = "fleet"')


def ask(login, options=""):
    """Requests operator, which must wait."""
    asked = login.run(f"rbac-activate operator --no-wait {options}")
    assert asked.code == 3, asked
    return asked


def request_of(rbacd, user, number=0):
    """Of that user's requests on this host, oldest session first."""
    sessions = [session for session in rbacd.sessions(user) if session["pid"]]
    return [request for session in sessions for request in session["requests"]][number]


def states(rbacd):
    """For each user with any request, its states."""
    found = {}
    for session in rbacd.sessions():
        for request in session["requests"]:
            found.setdefault(session["user"], []).append(request["state"])
    return {user: " ".join(states) for user, states in found.items()}


def await_states(rbacd, **expected):
    wait_until(lambda: states(rbacd) == expected, f"the requests to be {expected}")
