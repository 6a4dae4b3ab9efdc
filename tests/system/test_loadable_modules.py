"""The PAM module and the sudo plugin leave the process that loads them as they found it."""

import socket
import struct
import subprocess
from pathlib import Path

import pytest

from harness.daemon import SOCKET
from harness.processes import run
from harness.wait import wait_until

POLICY = '[roles.reader]\nmembers = ["root"]\nat_login = true\nauthenticate = false\n'
PLUGIN = Path("/usr/libexec/sudo/rbac_group.so")
SUCCESS, PERM_DENIED = 0, 6
# What module_host reports for one cycle, with the daemon and without.
ANSWERS = {
    "pam": {True: [SUCCESS, SUCCESS, SUCCESS], False: [SUCCESS, PERM_DENIED, SUCCESS]},
    "sudo": {True: [1, 1, 0], False: [1, 0, 0]},
}


def path_of(module):
    return PLUGIN if module == "sudo" else next(Path("/usr/lib").glob("*/security/pam_rbac.so"))


@pytest.fixture(params=["pam", "sudo"])
def module(request, files):
    files.write("/etc/pam.d/module-host", """\
        session required pam_rbac.so
        account requisite pam_rbac.so require=reader
    """)
    files.write("/etc/pam.d/other", "")  # libpam would load all its modules on every cycle
    return request.param


def run_in_host(module, cycles, signals="", prefix=""):
    target = "module-host" if module == "pam" else PLUGIN
    program = "/build/tests/system/modules/module_host"
    exact = "GLIBC_TUNABLES=glibc.malloc.tcache_count=0"  # or cached free blocks count as in use
    return run(f"{exact} {prefix} {program} {module} {target} {cycles} {signals}",
               timeout=300).json()


def dynamic_symbols(path):
    """The names that a 64-bit ELF file exports, and those that it imports."""
    elf = path.read_bytes()
    table, size, count = struct.unpack_from("=Q10xHH", elf, 0x28)
    sections = [struct.unpack_from("=4xI16xQQI", elf, table + n * size) for n in range(count)]
    [(start, length, link)] = [section[1:] for section in sections if section[0] == 11]
    exported, imported = set(), set()
    for name, section in struct.iter_unpack("=I2xH16x", elf[start + 24:start + length]):
        at = sections[link][1] + name
        (exported if section else imported).add(elf[at:elf.index(0, at)].decode())
    return exported - {""}, imported


@pytest.mark.parametrize("up", [True, False], ids=["daemon up", "daemon down"])
def test_ten_thousand_cycles_leave_nothing_behind(rbacd, module, up):
    if up:
        rbacd.start(POLICY)
    in_a_session = "rbac-activate reader --" if up and module == "sudo" else ""
    report = run_in_host(module, 10_000 if up else 1_000, prefix=in_a_session)
    assert (report["answers"], report["different"]) == (ANSWERS[module][up], 0)
    assert report["after"] == report["before"]
    assert report["after"]["module_mappings"] == 0
    print(report["heap_growth"], "bytes of growth")
    # The smallest leak, once a cycle, would be 32 bytes each time.
    assert report["heap_growth"] < 4096


def fill_the_backlog():
    for _ in range(100_000):
        with socket.socket(socket.AF_UNIX, socket.SOCK_STREAM | socket.SOCK_NONBLOCK) as client:
            if client.connect_ex(str(SOCKET)) != 0:
                return
    raise AssertionError("the backlog never filled")


@pytest.mark.parametrize(
    ("signals", "backlog"), [("blocked", "empty"), ("blocked", "full"), ("interrupted", "full")]
)
def test_the_deadline_needs_no_signal_and_outlasts_any(rbacd, module, signals, backlog):
    rbacd.start(POLICY)
    rbacd.pause()
    if backlog == "full":
        fill_the_backlog()
    allowed = 2 if module == "pam" else 1  # seconds: a login and a gate, or a gate alone

    def gives_up_in_time():
        report = run_in_host(module, 1, signals)
        assert report["answers"] == ANSWERS[module][False]
        assert report["after"] == report["before"]
        return report["seconds"] < allowed

    wait_until(gives_up_in_time, "a run that the machine's load did not hold up")


def test_a_daemon_that_hangs_up_raises_no_sigpipe(rbacd, module):
    SOCKET.parent.mkdir()
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(str(SOCKET))
        listener.listen()
        hang_up = "import socket\ns = socket.socket(fileno=0)\nwhile True: s.accept()[0].close()"
        subprocess.Popen(["python3", "-c", hang_up], stdin=listener)
    assert run_in_host(module, 300)["answers"] == ANSWERS[module][False]


def test_only_the_entry_points_are_exported(module):
    entry_points = {
        "pam": {"pam_sm_open_session", "pam_sm_close_session", "pam_sm_acct_mgmt"},
        "sudo": {"group_plugin", "rbac_approval", "rbac_io"},
    }
    assert dynamic_symbols(path_of(module))[0] == entry_points[module]


def test_nothing_is_imported_that_starts_a_thread_or_a_process_or_handles_a_signal(module):
    imported = dynamic_symbols(path_of(module))[1]
    assert "connect" in imported
    if module == "sudo":
        imported -= {"sigaction", "sigprocmask"}  # to read Ctrl-C while it waits for approval; it sets no handler
    assert not imported & {
        "fork", "vfork", "clone", "posix_spawn", "system", "popen", "pthread_create", "signal",
        "sigaction", "sigprocmask", "pthread_sigmask", "alarm", "setitimer", "exit", "setenv",
        "__cxa_thread_atexit_impl",
    }
