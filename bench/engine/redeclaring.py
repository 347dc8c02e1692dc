"""Correcting what a stored run's station says of the device, without recording again."""

from collections.abc import Iterable
from typing import Any

from bench.base.errors import InputError
from bench.engine.record import RunRecord
from bench.engine.result import Finding
from bench.setup.station import Station

# None of these has a part in what is played, or in how the bench is wired.
_DECLARED = {
    *("highpass_hz", "highpass_order", "lowpass_hz", "lowpass_order", "notch_hz", "notch_q"),
    *("input_f", "noise_uv"),
}
_IDLE = {
    **{role: {"address", "timeout_s"} for role in ("generator", "scope", "lcr", "fixture")},
    **dict.fromkeys(("name", "description", "visa_library", "mains_hz"), True),
}


def redeclare(record: RunRecord, given: Station, takes_in: bool) -> None:
    """Take over what `given` declares, and note it. Labels count only as a file is taken in."""
    old = record.station
    keys = set(_DECLARED)
    if old.has_recorder:
        keys.add("polarity")
    if old.simulation and (old.design or old.has_recorder):
        keys = {"noise_uv"}  # the others are what was simulated
    ignored: dict[str, Any] = {**_IDLE, "board": {"address", "timeout_s", *keys}}
    if takes_in:
        ignored["stages"] = {"__all__": {"label"}}
        given = _with_the_runs_numbers(given, old)
    now, then = (station.model_dump(exclude=ignored) for station in (given, old))
    if changed := [key for key in now if now[key] != then[key]]:
        raise InputError(
            f"station {given.name} is not the bench that this run was made on: it differs in "
            f"{', '.join(changed)}. A stored run takes only a new {', '.join(sorted(keys))} under "
            "[board], and with --recording a new label as a stage's channel. Undo the rest, or "
            "make a new run."
        )
    before, after = old.required_board, given.required_board
    update = {k: getattr(after, k) for k in sorted(keys) if getattr(after, k) != getattr(before, k)}
    changes = [f"board.{k} from {_text(getattr(before, k))} to {_text(update[k])}" for k in update]
    changes += [
        f"the channel of {new.name} from {was.label or was.channel} to {new.label or new.channel}"
        for was, new in zip(old.stages, given.stages, strict=True)
        if was != new
    ]
    if changes:
        board = before.model_copy(update=update)
        record.station = old.model_copy(update={"board": board, "stages": given.stages})
        record.notes.append(f"The station was corrected after the run began: {'; '.join(changes)}.")


def redeclaring_notes(station: Station, findings: Iterable[Finding]) -> list[str]:
    """For a device that eegbench does not know, a finding may only mean that nobody has said."""
    codes = {finding.code for finding in findings if finding.side == "device"}
    board = station.required_board
    if board.has_known_converter or station.simulation:
        return []
    notes = []
    if "noise" in codes and not board.noise_uv:
        notes.append(
            "Limits that follow the board allow an ordinary amplifier's noise. If the device's "
            "data sheet allows more, state that rms figure under [board] as noise_uv."
        )
    if notes or codes & {"highpass", "lowpass", "notch"}:
        notes.append(
            "A corrected station needs no new recording: eegbench evaluate RUN --station FILE"
        )
    return notes


def _with_the_runs_numbers(given: Station, old: Station) -> Station:
    """The steps name channels by number, and a label's number is only a name for it."""
    numbers = {stage.name: stage.channel for stage in old.stages}
    stages = tuple(
        stage.model_copy(update={"channel": numbers[stage.name]})
        if stage.label and stage.name in numbers
        else stage
        for stage in given.stages
    )
    return given.model_copy(update={"stages": stages})


def _text(value: object) -> str:
    return "none" if value is None else str(value)
