"""The policies that many tests start from."""

# operator and witness work only together, and never in one person.
FOUR_EYES = """
[roles.operator]
members = ["alice"]
permissions = ["write:ledger"]

[roles.witness]
members = ["alice", "bob", "carol"]

[constraints.four-eyes]
kind = "dcd"
roles = ["operator", "witness"]
per = "user"
held = "in-teams"

[constraints.not-your-own-witness]
kind = "dsd"
roles = ["operator", "witness"]
per = "user"
"""

# No constraints: operator asks for the password, and reader does not.
PLAIN = """
[roles.operator]
members = ["alice", "bob"]
permissions = ["write:ledger"]

[roles.reader]
members = ["alice", "bob"]
permissions = ["read:ledger"]
authenticate = false
"""


def with_terms(policy: str, role: str, *lines: str) -> str:
    header = f"[roles.{role}]\n"
    assert header in policy
    return policy.replace(header, header + "".join(f"{line}\n" for line in lines))


# The same with two operators and no passwords, for the tests of who is whose partner.
TWO_OPERATORS = with_terms(
    with_terms(FOUR_EYES, "operator", "authenticate = false"), "witness", "authenticate = false"
).replace('["alice"]', '["alice", "carol"]').replace('["alice", "bob", "carol"]', '["alice", "bob", "dave"]')
