"""Fixtures of the system tests. Each test starts from the same host and leaves nothing running."""

import shutil

import pytest

pytest.register_assert_rewrite("harness")

from fleet_support import Fleet
from harness.accounts import create_accounts
from harness.daemon import Daemon
from harness.etcd_proxy import Proxy
from harness.files import Files
from harness.fleet import FLEET_EYES
from harness.login import Login, prepare_shells
from harness.processes import end_all_but, live_pids
from harness.sshd import start_sshd
from supervision_support import RECORDINGS, pair, set_sudo_up, supervised


@pytest.fixture(scope="session")
def host():
    create_accounts()
    prepare_shells()
    sshd = start_sshd()
    yield
    sshd.terminate()
    sshd.wait()


@pytest.fixture(autouse=True)
def files(host):
    """Edits that are undone after the test, as are all changes to accounts and groups."""
    edits = Files()
    for name in ("passwd", "shadow", "group", "gshadow"):
        edits.preserve(f"/etc/{name}")
    edits.register_logins()
    running_before = live_pids()
    yield edits
    end_all_but(running_before)
    edits.restore()
    shutil.rmtree("/run/sudo", ignore_errors=True)  # sudo's cached passwords


@pytest.fixture
def rbacd(files):
    """The daemon, not yet started. A failing test shows its log."""
    daemon = Daemon()
    yield daemon
    print(daemon.log_text())
    daemon.clean_up()


@pytest.fixture
def terminals(files):
    """Keeps logins open to the end of the test, even those that it holds in no variable."""
    logins = []

    def keep(login):
        logins.append(login)
        return login

    yield keep
    for login in logins:
        print(f"--- {login.user}'s terminal\n{login.screen}")
        login.hang_up()


@pytest.fixture
def ssh(terminals):
    """ssh("alice") is a Login through sshd."""
    return lambda *arguments, **options: terminals(Login.over_ssh(*arguments, **options))


@pytest.fixture
def console(terminals):
    """console("alice") is a Login through /bin/login."""
    return lambda user: terminals(Login.on_console(user))


@pytest.fixture(params=["ssh", "console"])
def log_in(request):
    """Runs the test once with each of the two."""
    return request.getfixturevalue(request.param)


@pytest.fixture
def can_sudo(files):
    """Gives operator a sudoers rule. can_sudo(login) tries it."""
    files.sudoers("%:operator ALL=(postgres) NOPASSWD: /usr/bin/whoami")

    def attempt(login):
        result = login.run("sudo -n -u postgres whoami")
        assert (result.code, result.out) in ((0, "postgres\n"), (1, "")), result
        return result.code == 0

    return attempt


@pytest.fixture
def supervise(rbacd, files, ssh):
    """supervise("approve = true") gives alice, an operator on those terms, and bob, her witness."""

    def start(*terms, **rule):
        set_sudo_up(files, **rule)
        rbacd.start(supervised(*terms))
        alice, bob = ssh("alice"), ssh("bob")
        pair(rbacd, alice, bob)
        return alice, bob

    yield start
    shutil.rmtree(RECORDINGS, ignore_errors=True)


@pytest.fixture
def fleet(files):
    """Not yet started. Whatever a test does to it, its history must pass the naive model."""
    started = Fleet()
    yield started
    started.finish()


@pytest.fixture
def at(terminals):
    """at(host, "alice") is a Login on one of the fleet's hosts."""
    return lambda host, user, **options: terminals(host.log_in(user, **options))


@pytest.fixture
def proxy(fleet, request):
    """A fleet whose host db is stopped, and will reach etcd through the proxy. A parameter is the policy."""
    db, _, _ = fleet.start(getattr(request, "param", FLEET_EYES))
    server = Proxy(fleet.etcd.members[0])
    db.stop()
    db.configure(endpoints=[server.url])
    yield server
    server.stop()
