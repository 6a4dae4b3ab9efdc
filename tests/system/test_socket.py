"""What a user can and cannot do with requests of their own making."""

import pytest

from harness.policies import PLAIN
from harness.varlink import Connection, call_from, request

DENIED = "org.varlink.service.PermissionDenied"


@pytest.fixture
def alice(rbacd, files, ssh):
    files.replace("/etc/pam.d/common-auth", "pam_unix.so", "pam_unix.so nodelay")
    rbacd.start(PLAIN)
    return ssh("alice")


def test_an_honest_conversation_activates(alice):
    prompt, progress = call_from(
        alice, request("Activate", roles=["operator"]), request("Answer", text="alice-secret")
    )
    assert prompt["parameters"]["prompt"] == {"style": "secret", "text": "Password: "}
    assert progress["parameters"]["progress"]["active"] == ["operator"]


def test_only_root_opens_and_closes_sessions(rbacd, alice):
    before = rbacd.sessions()
    for attempt in (
        request("OpenSession", user="alice", service="sshd", activate=["operator"]),
        request("OpenSession", user="bob", service="sshd"),
        request("CloseSession"),
    ):
        assert call_from(alice, attempt)[0]["error"] == DENIED
    assert rbacd.sessions() == before


ACTIVATE = request("Activate", roles=["operator"])
SHORT_CUTS = {
    "no answer": [ACTIVATE],
    "an answer alone": [request("Answer", text="alice-secret")],
    "an empty answer": [ACTIVATE, request("Answer")],
    "a second answer": [
        ACTIVATE, request("Answer", text="wrong"), request("Answer", text="alice-secret")
    ],
    "the worker's own call": [ACTIVATE, request("CheckActivation")],
    "awaiting": [ACTIVATE, request("Await", roles=["operator"])],
    "never prompting": [request("Activate", roles=["operator"], never_prompt=True)],
    "an invented parameter": [request("Activate", roles=["operator"], authenticate=False)],
    "a promptless role on top": [ACTIVATE, request("Activate", roles=["reader"])],
    "a promptless role first": [request("Activate", roles=["reader"]), ACTIVATE],
    "a gate": [request("Gate", service="sudoers", roles=["operator"])],
}


@pytest.mark.parametrize("short_cut", SHORT_CUTS)
def test_nothing_gets_round_the_stack(alice, short_cut):
    access = request("Access", permission="write:ledger")
    last = call_from(alice, *SHORT_CUTS[short_cut], access)[-1]
    assert not (last or {}).get("parameters", {}).get("allowed")
    assert "operator" not in alice.active() + alice.waiting()


def test_an_answer_is_not_cut_short_at_a_nul(alice):
    call_from(alice, ACTIVATE, request("Answer", text="alice-secret\0 and more"))
    assert alice.active() == []


def test_a_caller_cannot_name_another_session(rbacd, alice, ssh):
    bob = ssh("bob")
    bob.run("rbac-activate reader").ok()
    claims = {"user": "bob", "session": bob.listing()["session"], "pid": bob.shell_pid}
    [reply] = call_from(alice, request("Access", permission="read:ledger", **claims))
    assert not reply.get("parameters", {}).get("allowed")
    [reply] = call_from(alice, request("Gate", service="sudoers", user="bob", roles=["reader"]))
    assert not reply.get("parameters", {}).get("allowed")
    call_from(alice, request("Drop", **claims))
    assert bob.active() == ["reader"]


@pytest.mark.parametrize("message", [
    b"", b"nonsense", b"[]", b"{}", b'{"method": 7}', b'{"method": "\xff"}', b"[" * 10_000,
    b'{"method": "io.rbacd.Nonesuch"}', b'{"method": "io.rbacd.Access", "parameters": []}',
    b'{"method": "io.rbacd.Access", "parameters": {"permission": 7}}',
], ids=lambda message: repr(message[-24:]))
def test_a_malformed_request_is_an_error(rbacd, message):
    rbacd.start(PLAIN)
    connection = Connection()
    connection.socket.sendall(message + b"\0")
    reply = connection.receive()
    assert reply is None or "error" in reply
    assert rbacd.sessions() == []


def test_the_service_describes_itself(rbacd):
    rbacd.start(PLAIN)
    connection = Connection()
    info = connection.call(request("org.varlink.service.GetInfo"))
    assert "io.rbacd" in info["parameters"]["interfaces"]
    question = request("org.varlink.service.GetInterfaceDescription", interface="io.rbacd")
    assert "method Activate(" in connection.call(question)["parameters"]["description"]


def test_a_logout_that_does_not_wait_is_served_before_the_next_login(rbacd):
    rbacd.start("")
    opening = request("OpenSession", user="alice", service="test")
    for number in range(1, 21):
        assert Connection().call(opening)["parameters"]["session"] == number
        rbacd.pause()
        closing, again = Connection(), Connection()
        closing.send(request("CloseSession") | {"oneway": True})
        again.send(request("Status"))
        rbacd.resume()
        assert again.receive()["parameters"]["sessions"] == []
