"""What a run learns from the daemon's log."""

import collections

OUTCOMES = {
    "requests ended by striking": "whom it was for",
    "requests ended by a time limit": "it expired after",
    "requests ended by wait_timeout": "it timed out after waiting",
    "requests ended by a lapse": "the assignment has lapsed",
    "requests ended as unconfirmed": "NSS could not confirm it",
    "assignments begun": '"event":"assignment_start"',
    "assignments lapsed": '"event":"assignment_end"',
    "rechecks that failed": "existing roles are kept unchecked",
}


def take_outcomes(rbacd, directory_has_failed: bool) -> collections.Counter:
    """A kill must never leave damage. The log is then emptied, as it is kept in memory."""
    text = rbacd.log_text()
    failures = [line for line in text.splitlines() if '"event":"failure"' in line
                and not (directory_has_failed and OUTCOMES["rechecks that failed"] in line)]
    assert not failures, failures
    rbacd.log_path.write_text("")
    return collections.Counter({outcome: text.count(words) for outcome, words in OUTCOMES.items()})


def tells_of_a_date(rbacd, offset: int) -> bool:
    with rbacd.log_path.open("rb") as log:
        log.seek(offset)
        text = log.read().decode(errors="replace")
    return OUTCOMES["assignments begun"] in text or OUTCOMES["assignments lapsed"] in text
