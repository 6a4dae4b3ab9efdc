"""record: output is kept as sudo's own I/O log is."""

import contextlib

import pytest
from harness.accounts import password_of
from harness.processes import run
from harness.wait import wait_until
from supervision_support import RECORDINGS, await_end, start_counter

RECORD = "record = true"
REPLAY = f"sudoreplay -d {RECORDINGS}"


def recordings():
    return sorted(RECORDINGS.iterdir(), key=lambda folder: int(folder.name.split("-")[-1]))


def played(folder):
    return run(f"{REPLAY} -n -R -m 0 {folder.name}").ok().out.replace("\r", "")


def test_sudoreplay_lists_searches_and_plays_it(rbacd, supervise):
    alice, _ = supervise(RECORD)
    on_terminal = alice.start("sudo -u erin echo on a terminal")
    assert on_terminal.wait() == 0 and "it is recorded" in on_terminal.text
    assert alice.run("setsid --wait sudo sh -c 'echo out; echo err >&2; exit 3' </dev/null").code == 3
    first, second = recordings()
    assert "on a terminal\n" in played(first)
    assert "out\n" in played(second) and "err\n" in played(second)
    (found,) = run(f"{REPLAY} -l user alice runas erin command echo").ok().out.splitlines()
    assert f"TSID={first.name}" in found and found.endswith("COMMAND=/usr/bin/echo on a terminal")
    assert rbacd.log(event="command_start", recording=str(first))
    assert "exited with 3" in wait_until(lambda: rbacd.log(event="command_end", recording=str(second)))[0]["message"]
    assert (second / "timing").stat().st_mode & 0o222 == 0


@pytest.mark.parametrize("argument", [r"'ends in\'", r"""'a\"b'""", r"$'\e]0;x\a\n\xff'", "''", "é"])
def test_no_argument_keeps_it_from_being_listed(supervise, argument):
    alice, _ = supervise(RECORD)
    alice.run(f"sudo true {argument} last").ok()
    listed = run(f"{REPLAY} -l command last").ok()
    assert len(listed.out.splitlines()) == 1 and not listed.err


def test_only_root_reads_it_and_typing_is_left_out(supervise):
    alice, _ = supervise(RECORD)
    sudo = alice.start("umask 0; sudo bash -c 'read -s -p Secret: x; echo got ${#x}'").answer("Secret:", "hunter2")
    assert sudo.wait() == 0
    alice.run(f"echo {password_of('alice')} | sudo wc -c").ok()
    assert run(f"grep -r -e hunter2 -e {password_of('alice')} {RECORDINGS}").code == 1
    assert "got 7" in played(recordings()[0])
    assert not run(f"find {RECORDINGS} -perm /077 -o ! -uid 0 -o ! -gid 0").ok().out


def test_pipes_and_shell_loops_work_as_without_it(supervise):
    alice, _ = supervise(RECORD, "observe = true")
    loop = "seq 3 | while read -r n; do sudo echo $n; done"
    binary = "head -c 3000000 /dev/urandom >/tmp/$$; sudo cat </tmp/$$ | cmp - /tmp/$$ && echo same; rm /tmp/$$"
    # The command is over long before its reader starts.
    slow = 'sudo sh -c "head -c 90000 /dev/zero; head -c 9000 /dev/zero >&2" 2>&1 | (sleep .5; tr -cd "\\0" | wc -c)'
    for start in ("", "setsid --wait"):
        for script, out in ((loop, "1\n2\n3\n"), (binary, "same\n"), (slow, "99000\n"), ("sudo yes | head -1", "y\n")):
            assert alice.run(f"{start} bash -c '{script}'").ok().out == out, (start, script)


@contextlib.contextmanager
def small_disk():
    run(f"mkdir -p {RECORDINGS} && mount -t tmpfs -o size=64k,mode=700 tmpfs {RECORDINGS}").ok()
    try:
        yield
    finally:
        run(f"umount --lazy {RECORDINGS}").ok()


def test_with_a_full_disk_it_is_refused(files, supervise):
    alice, _ = supervise(RECORD)
    ran = files.preserve("/run/ran")
    with small_disk():
        run(f"cat /dev/zero >{RECORDINGS}/filler")
        refused = alice.run(f"sudo touch {ran}")
    assert refused.code == 1 and "No space left" in refused.err and not ran.exists()


@pytest.mark.parametrize("start", ["", "setsid --wait"], ids=["terminal", "no terminal"])
def test_when_the_disk_fills_all_of_it_is_ended(rbacd, files, supervise, start):
    alice, _ = supervise(RECORD)
    pid = files.write("/tmp/pid", "", 0o666)
    job = files.write("/tmp/job", f"trap '' HUP TERM; setsid sleep 300 & echo $! >{pid}; yes; sleep 300\n")
    with small_disk():
        ended = alice.run(f"{start} sudo sh {job}")
    assert ended.code != 0 and len(ended.out) <= 65536
    await_end(int(pid.read_text()))
    assert "no longer be recorded" in wait_until(lambda: rbacd.log(event="command_end"))[0]["message"]


def test_it_is_ended_at_the_size_limit(supervise):
    alice, _ = supervise(RECORD)
    ended = alice.run("sudo cat /dev/zero | wc -c")
    assert 0.99 * 2**30 < int(ended.out) <= 2**30 and "size limit" in ended.err


def test_killing_her_sudo_ends_the_command(files, ssh, supervise):
    alice, _ = supervise(RECORD)
    pid, _ = start_counter(files, alice, "setsid sudo", background=True)
    ssh("alice").run("pkill -KILL -x -o sudo").ok()
    await_end(pid)
