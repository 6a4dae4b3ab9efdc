"""A real etcd cluster, with each member on a machine of its own."""

import base64
import json
import shutil
import ssl
import subprocess
import tempfile
import urllib.request
from pathlib import Path
from typing import Any

from .network import Machine
from .processes import run
from .wait import wait_until


def encoded(text: str) -> str:
    return base64.b64encode(text.encode()).decode()


def decoded(text: str) -> str:
    return base64.b64decode(text).decode()


def make_authority(folder: Path, addresses: list[str]) -> None:
    """Writes ca.pem, and server and client .pem and .key files."""
    new = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2"
    signed = "-CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE"
    names = ",".join(f"IP:{address}" for address in ["127.0.0.1", *addresses])
    run(f"""
        set -e; mkdir -p {folder}; cd {folder}
        {new} -subj /CN=authority -addext keyUsage=keyCertSign -keyout ca.key -out ca.pem
        {new} {signed} -subj /O=etcd -addext subjectAltName={names} -keyout server.key -out server.pem
        {new} {signed} -subj /O=rbacd -keyout client.key -out client.pem
    """).ok()


class Member(Machine):
    process: subprocess.Popen[bytes]
    url: str
    argv: list[str]

    def start(self) -> None:
        self.process = subprocess.Popen([*self.enter, *self.argv], stderr=subprocess.DEVNULL)

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()


class Etcd:
    def __init__(self, tls: bool = False) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix="etcd-"))
        self.members = [Member(f"etcd{number}") for number in range(3)]
        self.context = None
        options = ["--initial-cluster", ",".join(f"{m.address}=http://{m.address}:2380" for m in self.members)]
        if tls:
            make_authority(self.folder, [member.address for member in self.members])
            self.context = ssl.create_default_context(cafile=self.folder / "ca.pem")
            self.context.load_cert_chain(self.folder / "client.pem", self.folder / "client.key")
            options += [f"--cert-file={self.folder}/server.pem", f"--key-file={self.folder}/server.key",
                        f"--trusted-ca-file={self.folder}/ca.pem", "--client-cert-auth"]
        for member in self.members:
            member.url = f"{'https' if tls else 'http'}://{member.address}:2379"
            peer = f"http://{member.address}:2380"
            member.argv = [
                "etcd", f"--name={member.address}", f"--data-dir={self.folder / member.address}",
                f"--listen-client-urls={member.url}", f"--advertise-client-urls={member.url}",
                f"--listen-peer-urls={peer}", f"--initial-advertise-peer-urls={peer}", *options,
            ]
            member.start()
        self.leader()

    def _ask(self, member: Member, path: str, body: object) -> Any:
        request = urllib.request.Request(f"{member.url}/v3/{path}", json.dumps(body).encode())
        try:
            with urllib.request.urlopen(request, timeout=2, context=self.context) as reply:
                return json.load(reply)
        except OSError:
            return None

    def call(self, path: str, **body: object) -> Any:
        def attempt() -> Any:
            return next(filter(None, (self._ask(member, path, body) for member in self.members)), None)

        return wait_until(attempt, f"etcd to answer {path}")

    def leader(self) -> Member:
        def find() -> Member | None:
            for member in self.members:
                status = self._ask(member, "maintenance/status", {})
                if status and status.get("leader") == status["header"]["member_id"]:
                    return member
            return None

        found = wait_until(find, "etcd to have a leader")
        assert found
        return found

    def get(self, key: str) -> Any:
        keys = self.call("kv/range", key=encoded(key)).get("kvs")
        return json.loads(decoded(keys[0]["value"])) if keys else None

    def keys(self, folder: str) -> dict[str, dict[str, Any]]:
        """As etcd describes them, with the values decoded."""
        found = self.call("kv/range", key=encoded(folder), range_end=encoded(folder[:-1] + "0")).get("kvs", [])
        return {decoded(key["key"]): key | {"value": decoded(key.get("value", ""))} for key in found}

    def requests(self) -> dict[str, Any]:
        """The roster's requests, while each has a key."""
        return {key: json.loads(stored["value"]) for key, stored in self.keys("/rbacd/requests/").items()}

    def put(self, key: str, value: str) -> int:
        return int(self.call("kv/put", key=encoded(key), value=encoded(value))["header"]["revision"])

    def clean_up(self) -> None:
        for member in self.members:
            member.kill()
        shutil.rmtree(self.folder)
