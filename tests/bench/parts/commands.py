"""What supervision costs, with real sudo in real logins."""

import os
import re
import time
from collections import defaultdict
from pathlib import Path

from consent_support import ask
from harness.accounts import create_accounts
from harness.daemon import Daemon
from harness.files import Files
from harness.login import Login, prepare_shells
from harness.processes import cgroup_of, run
from harness.sshd import start_sshd
from supervision_support import RECORDINGS, join, set_sudo_up, start_counter, supervised

from . import testbed
from .report import aim, compare, comparisons, duration, median, p99, row

OUTPUT_BYTES = 50_000_000
OWN_LOG = "/var/log/sudo-io"
PLAIN = '[roles.plain]\nmembers = ["erin"]\nauthenticate = false\n'
RULES = f"""
%:operator ALL=(ALL) NOPASSWD: ALL
%:plain ALL=(ALL) NOPASSWD: LOG_OUTPUT: /usr/bin/cat, NOLOG_OUTPUT: /usr/bin/true
Defaults !compress_io, iolog_dir={OWN_LOG}
"""


def within(what, samples, milliseconds):
    row(f"{what}, median", duration(median(samples)), "", "", "", "")
    row(f"{what}, p99", duration(p99(samples)), "", "", "", aim(f"≤ {milliseconds} ms", p99(samples) <= milliseconds * 1e6))


def report_unsupervised(erin):
    """The baseline has the group plugin alone."""
    conf, samples = Path("/etc/sudo.conf"), defaultdict(list)
    settings = {"ours": conf.read_text(), "theirs": conf.read_text().partition("# End rbacd.\n")[2]}
    erin.run("rbac-activate plain").ok()
    for series in ("ours", "theirs", "theirs", "ours") * 300:
        conf.write_text(settings[series])
        timings = erin.run(f"{testbed.DRIVER} race 3 {series} '/usr/bin/sudo -n true' </dev/null").ok().out
        samples[series] += map(int, timings.split()[1::2])
    compare("`sudo -n true` by a role that is not supervised", median(samples["ours"]), "without the two plugins",
            median(samples["theirs"]), 1.02)


def report_throughput(alice, erin, bob):
    text = testbed.write("text", ("x" * 79 + "\n") * (OUTPUT_BYTES // 80))
    for where, line in (("a pipe", "sudo cat {} | cat"), ("a terminal", "script -qec 'sudo cat {}' /dev/null")):
        samples = defaultdict(list)
        for login in (alice, erin) * 5:
            start = time.perf_counter_ns()
            command = login.start(line.format(text) + " >/dev/null; touch /tmp/done-$USER")
            while not (done := Path(f"/tmp/done-{login.user}")).exists():
                bob.discard_output()
            samples[login].append(time.perf_counter_ns() - start)
            assert command.wait() == 0
            done.unlink()
            assert int(run(f"du -sbc {RECORDINGS} {OWN_LOG}").out.split()[-2]) > OUTPUT_BYTES
            run(f"rm -rf {RECORDINGS} {OWN_LOG}").ok()
            while bob.discard_output(0.2):
                pass
        ours, theirs = median(samples[alice]), median(samples[erin])
        row(f"50 MB to {where}, observed and recorded", duration(ours), "sudo's `log_output`", duration(theirs),
            f"{theirs / ours:.2f}× the throughput", aim("≥ 0.8×", theirs / ours >= 0.8))


def report_latency(alice, bob):
    fifo = Path("/run/fifo")
    os.mkfifo(fifo)
    cat, samples = alice.start(f"sudo cat {fifo}"), []
    with fifo.open("w", buffering=1) as source:
        for number in range(300):
            time.sleep(0.001 * (number % 23))
            start = time.perf_counter_ns()
            print(f"line {number}.", file=source)
            bob.read_until(re.escape(f"| line {number}."))
            samples.append(time.perf_counter_ns() - start)
    assert cat.wait() == 0
    within("Output to the witness's terminal, over ssh", samples, 20)


def report_freezing(alice, bob):
    pid, counter = start_counter(Files(), alice)
    events, samples = cgroup_of(pid) / "cgroup.events", defaultdict(list)
    for _ in range(100):
        for frozen, line in ((1, "--drop"), (0, "witness --with alice")):
            start = time.perf_counter_ns()
            command = bob.start(f"rbac-activate {line}")
            while f"frozen {frozen}" not in events.read_text():
                time.sleep(0.0005)
            samples[frozen].append(time.perf_counter_ns() - start)
            assert command.wait() == 0
            alice.discard_output(0)
    counter.interrupt()
    within("The partner's `rbac-activate --drop` to the freeze", samples[1], 100)
    within("His `rbac-activate witness` to the thaw", samples[0], 100)


def commands():
    create_accounts()
    prepare_shells()
    files = Files()
    files.register_logins()
    set_sudo_up(files, RULES)
    start_sshd()
    Daemon().start(supervised("observe = true", "record = true", 'on_loss = "pause"') + PLAIN)
    alice, erin, bob = (Login.over_ssh(user, answers=user == "bob") for user in ("alice", "erin", "bob"))
    comparisons()
    report_unsupervised(erin)
    ask(alice)
    join(bob)
    report_freezing(alice, bob)
    bob.start("rbac-activate --drop; rbac-activate witness --with alice --attend").expect(r"attending \|")
    report_latency(alice, bob)
    report_throughput(alice, erin, bob)
