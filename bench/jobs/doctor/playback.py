"""What the test of single-shot playback means for a generator that no source vouches for."""

from bench.engine.playback import PROBLEMS, Playback
from bench.jobs.doctor.check import Check

NAME = "single-shot playback"
LENGTH_S = 32.0  # an epoch of the shipped scenarios, with its markers


def check_playback(found: Playback, witness: str, doubt: str, points: int) -> Check:
    if found in PROBLEMS:
        return Check(NAME, "fail", f"Seen by {witness}. {PROBLEMS[found]}")
    if found == "once":
        message = (
            f"Seen by {witness}: it plays {points:,} points and more than {LENGTH_S:g} s once, "
            "to the end, when it is triggered."
        )
        return Check(NAME, "pass", message)
    message = f"Not tested, since neither a board nor an oscilloscope received the tone. {doubt}"
    return Check(NAME, "warn", message)
