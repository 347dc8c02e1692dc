"""Whether each lead holds the electrode model that the station claims."""

from functools import partial

from bench.analysis.lead_off import EXPLANATIONS, Reading
from bench.base.quantities import format_quantity
from bench.engine.lead_off import compare_with_model
from bench.jobs.doctor.check import Check, Verdict
from bench.setup.station import Stage, Station

_PLAIN_LEAD_OHM = 5000.0  # the clinical guideline: more than a cloth, and less than any model


def check_electrode(name: str, station: Station, stage: Stage, reading: Reading) -> Check:
    check = partial(Check, name, unit="Ω", channels=[stage.channel])
    found = compare_with_model(reading, station.network(stage))
    if reading.status == "noisy":
        message = f"{_unreadable(stage, reading)}. Close and ground the shield, and try again."
        return check("warn", message)
    if reading.status != "ok" and not found.matches:
        return check("fail", f"{_unreadable(stage, reading)}. Check its lead from end to end.")
    low_ohm, high_ohm = found.low_ohm, found.high_ohm
    claim = f"{stage.electrode} is {_ohms(found.model_ohm)}"
    matches = found.matches
    if not stage.electrode:
        low_ohm, high_ohm, claim = 0.0, _PLAIN_LEAD_OHM, "the station names no electrode there"
        matches = found.measured_ohm <= high_ohm
    message = f"Channel {stage.channel} reads {_ohms(found.measured_ohm)} at 31 Hz; {claim}."
    if not matches:
        message += (
            f" Expected {_ohms(low_ohm)} to {_ohms(high_ohm)}.{_look_alikes(station, reading)} "
            "Check which model the lead goes through and its joints, or correct the stage's "
            "electrode."
        )
    verdict: Verdict = "pass" if matches else "fail"
    return check(verdict, message, found.measured_ohm, min=low_ohm, max=high_ohm)


def _unreadable(stage: Stage, reading: Reading) -> str:
    return f"Channel {stage.channel}: {EXPLANATIONS[reading.status]}"


def _look_alikes(station: Station, reading: Reading) -> str:
    """Exchanged leads read as each other's models."""
    alike = [
        f"{stage.electrode} (channel {stage.channel})"
        for stage in station.stages
        if stage.electrode and compare_with_model(reading, station.network(stage)).matches
    ]
    return f" It reads like {' or '.join(alike)}." if alike else ""


def _ohms(ohm: float) -> str:
    return format_quantity(round(ohm, 0), "Ω")
