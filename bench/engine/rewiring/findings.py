"""What a run's checks of the wiring mean for its verdict."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from bench.analysis.preprocessing import LEAD_S
from bench.engine.record import RunRecord
from bench.engine.result import Finding
from bench.engine.rewiring.comparison import Comparison
from bench.engine.rewiring.judgement import accepted, check_wiring
from bench.engine.rewiring.probe import WIRING_PROBE, read_probe
from bench.engine.rewiring.reading import WiringCheck
from bench.engine.run_folder import RunFolder
from bench.setup.station import Station
from instruments.wiring import Wiring
from instruments.wording import plural


@dataclass(frozen=True)
class WiringVerdict:
    notes: Sequence[str] = ()
    findings: Sequence[Finding] = ()
    error: str = ""
    spoils_results: bool = False


def judge_wiring(folder: RunFolder) -> WiringVerdict:
    record = folder.record
    checks = _from_captures(folder) if record.programme else record.wiring_checks
    failed = [check for check in checks if check.verdict == "not-made"]
    if not record.programme:
        failed = failed[-1:] if is_left_miswired(record) else []
    notes = _notes(record, [check for check in checks if check not in failed])
    if not failed:
        return WiringVerdict(notes)
    findings = [
        Finding("not-rewired", c.channels, f"{_when(record, c)}: {c.seen}", "bench") for c in failed
    ]
    fix = f"Put the wiring right, then finish with: eegbench run --resume {folder.path}"
    if record.programme:
        fix = "Record the programme again, and make each change of the wiring."
    error = f"The wiring was not changed as asked, so the device is not judged. {fix}"
    return WiringVerdict(notes, findings, error, spoils_results=failed[0].step is not None)


def is_left_miswired(record: RunRecord) -> bool:
    return bool(record.wiring_checks) and record.wiring_checks[-1].verdict == "not-made"


def spoilt_steps(record: RunRecord) -> list[int]:
    """Those played after a doubtful probe, if the latest has shown the wiring to be the cause."""
    checks = record.wiring_checks
    if len(checks) < 2 or not _proves_wrong(record.station, *checks[-2:]):
        return []
    return [n for n, step in enumerate(record.steps) if step.wiring == checks[-2].reading.wiring]


def _proves_wrong(station: Station, doubted: WiringCheck, later: WiringCheck) -> bool:
    before, now = doubted.reading, later.reading
    if doubted.verdict != "odd" or len(before.channels) != len(now.channels):
        return False
    # A lead was left on, or the divider was left in.
    if before.wiring.driven is not None or before.wiring == Wiring("common-mode"):
        return later.verdict == "not-made" and bool(set(doubted.channels) & set(later.channels))
    if not (before.wiring == Wiring() and now.wiring == Wiring("direct")):
        return False
    # The bench was as an unfinished run left it: at most one lead was on, and now they all are.
    pair = Comparison(station, before, now, [before])
    was_heard, is_heard = (pair.staged & pair.hears(reading) for reading in (before, now))
    return bool(was_heard.sum() <= 1 < (is_heard & ~was_heard).sum())


def _from_captures(folder: RunFolder) -> list[WiringCheck]:
    """A change that was missed has been passed over, so the next is judged from the one before."""
    record = folder.record
    checks: list[WiringCheck] = []
    if folder.missing_steps():
        return []
    for index, entry in enumerate(record.steps):
        if entry.kind == WIRING_PROBE:
            now = read_probe(entry.wiring, folder.capture(index), record.station, LEAD_S)
            checks.append(check_wiring(record.station, index + 2, now, accepted(checks)))
    return checks


def _when(record: RunRecord, check: WiringCheck) -> str:
    if check.step is None:
        return "On going back to the station's own wiring"
    return f"Before step {check.step} ({record.steps[check.step - 1].description})"


def _notes(record: RunRecord, checks: Sequence[WiringCheck]) -> list[str]:
    notes = []
    if not record.programme:
        wrong = [
            one for one, later in pairwise(checks) if _proves_wrong(record.station, one, later)
        ]
        checks = [check for check in checks if check not in wrong]
        if wrong:
            notes.append(
                f"The wiring {_places(wrong)} later proved wrong. What was captured with it was "
                "set aside, and played again."
            )
    if missed := _places([check for check in checks if check.verdict == "not-made"]):
        notes.append(f"The wiring had to be asked for again {missed}.")
    if odd := _places([check for check in checks if check.verdict == "odd"]):
        notes.append(
            f"The check of the wiring found something unexpected {odd}. It was put down to the "
            "device, but a wrong lead would look the same."
        )
    unseen = [check for check in checks if check.verdict == "unseen"]
    for subject in dict.fromkeys(check.seen for check in unseen):
        places = _places([check for check in unseen if check.seen == subject])
        notes.append(f"Taken on trust {places}, since the device could not show it: {subject}.")
    return notes


def _places(checks: Sequence[WiringCheck]) -> str:
    steps = dict.fromkeys(check.step for check in checks)
    numbers = [str(step) for step in steps if step is not None]
    places = []
    if numbers:
        places.append(f"before {plural(len(numbers), 'step')} {', '.join(numbers)}")
    if None in steps:
        places.append("at the end")
    return " and ".join(places)
