"""A long run, by hand: docs/reference/state.md has the command."""

import argparse
import json
import sys
import time

from harness.accounts import create_accounts
from harness.daemon import Daemon
from harness.files import Files
from harness.sshd import start_sshd

from .recorder import Recorder
from .runner import ChaosRun

parser = argparse.ArgumentParser(prog="chaos")
parser.add_argument("--events", type=int, default=100_000)
parser.add_argument("--kills", type=int, default=200)
parser.add_argument("--seed", type=int, default=1)
parser.add_argument("--history", type=argparse.FileType("w"), help="a copy; - is standard output")
options = parser.parse_args()

create_accounts()
start_sshd()
files = Files()
files.register_logins()

recorder = Recorder(options.history, shown=1000)
chaos_run = ChaosRun(Daemon(), files, options.seed, recorder)
began = time.monotonic()


def progress() -> None:
    events, kills = chaos_run.counts["events"], chaos_run.counts["kills"]
    print(f"{time.monotonic() - began:.0f} s: {events} events, {kills} kills", file=sys.stderr)


chaos_run.run(options.events, options.kills, progress)
verdict = recorder.finish()
progress()
print(json.dumps(+chaos_run.counts, indent=1, sort_keys=True), verdict, sep="\n", file=sys.stderr)
