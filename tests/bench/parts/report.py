"""Figures, as rows of a Markdown table."""

import os
import statistics

median = statistics.median


def p99(samples):
    return sorted(samples)[len(samples) * 99 // 100]


def duration(nanoseconds):
    for unit, size in (("s", 1e9), ("ms", 1e6), ("µs", 1e3)):
        if nanoseconds >= size or unit == "µs":
            value = nanoseconds / size
            return f"{value:.{2 if value < 10 else 1 if value < 100 else 0}f} {unit}"


def megabytes(size):
    return f"{size / 1e6:.1f} MB"


def row(*cells):
    print("| " + " | ".join(cells) + " |", flush=True)


def heading(*cells):
    print(f"\nLoad average {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores")
    row(*cells)
    print("|---" * len(cells) + "|", flush=True)


def comparisons():
    heading("what", "rbacd", "beside", "", "ratio", "aim")


def aim(text, is_met):
    return text if is_met else f"{text}, missed"


def compare(what, ours, baseline, theirs, at_most=None, unit=duration):
    ratio = ours / theirs
    verdict = aim(f"≤ {at_most}×", ratio <= at_most) if at_most else ""
    row(what, unit(ours), baseline, unit(theirs), f"{ratio:.2f}×", verdict)


def outrun(what, ours, baseline, theirs, at_least=None):
    ratio = theirs / ours
    verdict = aim(f"≥ {at_least}×", ratio >= at_least) if at_least else ""
    row(what, duration(ours), baseline, duration(theirs), f"{ratio:.1f}× faster", verdict)
