"""A reload is worked out while logins and requests go on, and must miss none of them."""

import random
import signal
import threading

import pytest
from chaos import logins
from harness.policies import FOUR_EYES
from harness.wait import wait_until

POLICY = FOUR_EYES.replace("[roles.operator]", "[roles.operator]\nauthenticate = false").replace(
    "[roles.witness]", "[roles.witness]\nauthenticate = false"
) + '[roles.staff]\nmembers = ["erin"]\nat_login = true\n'


@pytest.fixture
def crowd(rbacd, files):
    """Enough sessions for each pass over them to take several turns of the loop."""
    logins.install(files)
    rbacd.start(POLICY)
    return [logins.CheapLogin("erin") for _ in range(270)]


def test_what_changes_during_reloads_is_neither_lost_nor_undone(rbacd, crowd):
    done = threading.Event()

    def reload_again_and_again():
        while not done.is_set():
            before = len(rbacd.log(event="reload"))
            # The extra role renumbers all the others.
            rbacd.write_policy(POLICY + "[roles.a]\n" * (before % 2))
            rbacd.process.send_signal(signal.SIGHUP)
            wait_until(lambda: len(rbacd.log(event="reload")) > before, "a reload")

    reloader = threading.Thread(target=reload_again_and_again)
    reloader.start()
    chance, roles = random.Random(1), {"alice": "operator", "bob": "witness"}
    people, asking, steps = {user: logins.CheapLogin(user) for user in roles}, set(), 0
    try:
        while steps < 60 or len(rbacd.log(event="reload")) < 10:
            steps += 1
            user = chance.choice(list(roles))
            if user not in asking:
                assert "error" not in people[user].call("Activate", roles=[roles[user]])
            elif chance.random() < 0.5:
                assert people[user].call("Drop")["parameters"]["dropped"] == [roles[user]]
            else:
                people[user].logout()
                people[user] = logins.CheapLogin(user)
            asking ^= {user}
            for one, login in people.items():
                listing = login.call("List")["parameters"]
                held = [roles[one]] * (one in asking)
                assert (listing["active"], listing["waiting"]) == ((held, []) if len(asking) == 2 else ([], held))
    finally:
        done.set()
        reloader.join()
    assert all(entry["applied"] for entry in rbacd.log(event="reload")) and not rbacd.log(event="revocation")
    before = rbacd.sessions()
    assert sum(session["active"] == ["staff"] for session in before) == len(crowd) == len(before) - 2
    rbacd.kill()
    rbacd.start()
    assert rbacd.sessions() == before
