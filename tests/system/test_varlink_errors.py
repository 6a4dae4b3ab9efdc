"""The errors of org.varlink.service, with the parameters that the specification gives them."""

import re

from harness.policies import PLAIN
from harness.varlink import call_from, request

ERRORS = [
    (request("org.example.Ping"), "InterfaceNotFound", {"interface": "org.example"}),
    (request("org.varlink.service.GetInterfaceDescription", interface="a.b"), "InterfaceNotFound", {"interface": "a.b"}),
    (request("Nothing"), "MethodNotFound", {"method": "io.rbacd.Nothing"}),
    (request("Access", permission=7), "InvalidParameter", {"parameter": "permission"}),
    ({"method": "Access"}, "InvalidParameter", {"parameter": "method"}),
    (request("Reload"), "PermissionDenied", {}),
    (request("Watch"), "ExpectedMore", {}),
]


def test_each_error_is_as_the_specification_and_the_description_say(rbacd, ssh):
    rbacd.start(PLAIN)
    describe = request("org.varlink.service.GetInterfaceDescription", interface="org.varlink.service")
    *replies, description = call_from(ssh("alice"), *(call for call, _, _ in ERRORS), describe)
    assert replies == [{"error": f"org.varlink.service.{name}", "parameters": given} for _, name, given in ERRORS]
    declared = dict(re.findall(r"^error (\w+) \((\w*)", description["parameters"]["description"], re.MULTILINE))
    assert declared == {"MethodNotImplemented": "method"} | {name: "".join(given) for _, name, given in ERRORS}
