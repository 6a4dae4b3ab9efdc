"""The engine, the loader and rbacctl check."""

import random
import subprocess
from collections import Counter

from . import testbed
from .report import compare, comparisons, median
from .workload import Workload, departments, one_rule

ROLES = 6


def engine_arguments(series, world, movers=None):
    policy = testbed.write(f"{series}.toml", world.policy())
    return series, policy, testbed.write(f"{series}.plan", testbed.plan(world.sessions)), movers or len(world.sessions)


def engine():
    large = departments(100)
    comparisons()
    samples = testbed.drive(
        "engine", "drop", 60, *engine_arguments("large", large), *engine_arguments("small", departments(1)),
        *engine_arguments("few", large, movers=100),
    )
    small = median(samples["small"])
    compare("Activate and drop, in the engine", median(samples["large"]), "small", small, 2)
    compare("The same, if only 100 sessions move", median(samples["few"]), "small", small)
    samples = testbed.drive(
        "engine", "leave", 20, *engine_arguments("many", one_rule(10_000)), *engine_arguments("few", one_rule(100))
    )
    compare("Leave and join among 10,000 `in-teams`", median(samples["many"]), "among 100", median(samples["few"]), 3)
    # Sessions, how many of them name no one, and how many come and go.
    samples = testbed.drive("pairs", 20, "many", 10_000, 0, 10_000, "few", 100, 0, 100,
                            "among-named", 10_000, 100, 100, "among-plain", 10_000, 10_000, 100)
    for move in ("join", "leave"):
        compare(f"A {move} among 10,000 in named pairs", median(samples[f"many-{move}"]),
                "among 100", median(samples[f"few-{move}"]), 3)
        compare(f"A {move} that names no one, among those", median(samples[f"among-named-{move}"]),
                "among plain pairs", median(samples[f"among-plain-{move}"]))
    samples = testbed.drive("load", 9, testbed.write("large.toml", large.policy()))
    compare("Loading", median(samples["load"]), "toml++ alone", median(samples["parse"]), 2)


def team_shapes(at_least, team=(), held=0):
    """Every set of classes, as masks of roles, that has enough together and no one to spare."""
    def others(member):
        mask = 0
        for other in grown:
            mask |= other if other != member else 0
        return mask

    for mask in range(team[-1] + 1 if team else 1, 1 << ROLES):
        grown = (*team, mask)
        if mask.bit_count() >= at_least or any(member & ~others(member) == 0 for member in grown):
            continue
        if (held | mask).bit_count() < at_least:
            yield from team_shapes(at_least, grown, held | mask)
        elif all(others(member).bit_count() < at_least for member in grown):
            yield grown


def integer_program(shapes, users):
    """In LP format: so many teams of each shape that every class is used up."""
    rows = (
        " + ".join(f"x{i}" for i, shape in enumerate(shapes) if mask in shape) + f" = {count}"
        for mask, count in users.items()
    )
    columns = [f"x{i}" for i in range(len(shapes))]
    return "\n".join(["Minimize", "0 x0", "Subject To", *rows, "General", *columns, "End\n"])


def check():
    comparisons()
    for at_least in range(2, ROLES + 1):
        # The users are random teams, shuffled, so that a division exists.
        chance, shapes, masks = random.Random(1), list(team_shapes(at_least)), []
        while len(masks) < 100_000:
            masks += chance.choice(shapes)
        chance.shuffle(masks)
        roles = {
            f"r{role}": {"members": [f"u{user}" for user, mask in enumerate(masks) if mask >> role & 1]}
            for role in range(ROLES)
        }
        rule = {"kind": "scd", "roles": list(roles), "at_least": at_least, "held": "in-teams"}
        policy = testbed.write("teams.toml", Workload(roles, {"rule": rule}).policy())
        cbc = "/usr/bin/cbc " + testbed.write("teams.lp", integer_program(shapes, Counter(masks))) + " -solve"
        assert "Optimal solution found" in subprocess.check_output(cbc.split(), text=True)
        samples = testbed.race(
            5, ours=f"/usr/bin/rbacctl check --policy {policy}", parse=f"{testbed.DRIVER} parse {policy}", cbc=cbc
        )
        compare(f"`rbacctl check`, `at_least = {at_least}`", median(samples["ours"]),
                "toml++ and `cbc`", median(samples["parse"]) + median(samples["cbc"]), 1.5)
