"""A design's input capacitance, which in excess does all that a poor contact does."""

from collections.abc import Mapping

from bench.base.quantities import format_quantity
from bench.engine.record import RunRecord
from bench.engine.result import Check
from bench.setup.declared import declared_board
from bench.setup.station import Stage

_CLEARLY_MORE = 1.2  # less moves no reading past a baseline's tolerance


def excess_input(record: RunRecord) -> str | None:
    """In words, if the design has more than its baseline had, or than limits allow for."""
    design = record.station.design
    if design is None:
        return None
    usual_f = declared_board(record.station, design.parts.rate_hz).input_f
    source = "that the limits allow for"
    if record.baseline and (before_f := record.baseline.input_f) is not None and before_f < usual_f:
        usual_f, source = before_f, "of the baseline"
    if design.input_f <= _CLEARLY_MORE * usual_f:
        return None
    built, usual = (format_quantity(farads, "F") for farads in (design.input_f, usual_f))
    return f"The design's input capacitance is {built}, above the {usual} {source}"


def take_loaded(
    by_cause: Mapping[str, dict[Stage, Check]], misfits: set[str | None]
) -> dict[Stage, Check]:
    """Removes the checks that the input explains, and gives them.

    `misfits` are the stages whose electrode was measured to differ from its model.
    """
    causes = ["contact"]
    if all(stage.electrode for stage in by_cause.get("lowpass", ())):  # or it is the design's own
        causes.insert(0, "lowpass")
    loaded = {}
    for checks in (by_cause.get(cause, {}) for cause in causes):
        for stage, check in list(checks.items()):
            if stage.electrode and stage.name not in misfits and not check.intermittent:
                loaded[stage] = checks.pop(stage)
    return loaded
