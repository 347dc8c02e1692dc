"""The `conformance` procedure: measure what a data sheet only quotes."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from math import isfinite

from bench.engine.limits import check_limits, check_stage_names
from bench.engine.plan import Plan
from bench.engine.procedure import Procedure, settings_of
from bench.engine.record import RunRecord
from bench.engine.result import Assessment, Check, Finding, Measurement
from bench.engine.run_folder import RunFolder
from bench.jobs.conformance.as_declared import AS_DECLARED, is_as_declared
from bench.jobs.conformance.figures import FIGURES
from bench.jobs.conformance.filters import filter_findings, filter_notes, with_declared_filters
from bench.jobs.conformance.front_end import Reading
from bench.jobs.conformance.marginal import marginal_figures
from bench.jobs.conformance.measure import Sheet, measure, worst_of
from bench.jobs.conformance.page import conformance_sections, figure_table
from bench.jobs.conformance.plan import BRIDGE, Settings, common_mode_hz, plan_conformance
from bench.jobs.conformance.uncertainty import Budget
from bench.setup.declared import DeclaredBoard, declared_board
from bench.setup.scenario import Scenario
from bench.setup.station import Station
from instruments.wording import plural

_METRICS = {name: replace(figure.metric, words=figure.label) for name, figure in FIGURES.items()}
_SILENT = {
    "dead": "No signal, so no figure could be measured. Check the lead and the input.",
    "railed": "At the rail, so no figure could be measured. Check the lead and the input.",
}
_NO_BRIDGE = (
    "The series resistor had no effect, or the channel clipped. Check that it was in that lead, "
    "and that the generator's return is on the board's ground; or lower bridge_v."
)
_UNMEASURED = {
    **dict.fromkeys((name for name in FIGURES if name.startswith("input_")), _NO_BRIDGE),
    "crosstalk_db": "It takes a second channel whose input impedance could be measured.",
    "resolution_bits": "The driver does not state the board's full scale.",
}
_SPOILED = "The channel clipped, or too few samples arrived. Lower the levels in [settings]."
_UNRESOLVED = (
    "The bench could only set a bound, which does not show that the limit is met. Raise the "
    "levels in [settings] or the station's ceiling; for an impedance, bring bridge_ohm nearer it."
)
_NOT_FOUND = (
    "The test tones were not found on any board channel. Check the leads from the generator "
    "through the divider to the board: `eegbench doctor` tests them."
)


def _plan(scenario: Scenario, station: Station) -> Plan:
    check_stage_names(scenario, station)
    return plan_conformance(scenario, station)


def _assess(folder: RunFolder) -> Assessment:
    record, sheet = folder.record, measure(folder)
    budget = Budget.of(record.station, settings_of(record.scenario, Settings))
    found: list[tuple[str, str | None, Reading]] = [(n, None, r) for n, r in sheet.board.items()]
    for name, readings in sheet.channels.items():
        found += [(name, stage.name, r) for stage, r in zip(sheet.stages, readings, strict=True)]
    measurements = [
        Measurement(name, stage, [float(r.value)], uncertainty=budget.uncertainty(name, r))
        for name, stage, r in found
    ]
    declared = declared_board(record.station, next(folder.captures())[1].rate_hz)
    measurements = [
        with_declared_filters(m, sheet.passbands, declared, record.station.mains_hz)
        for m in measurements
    ]
    own = tuple(limit for limit in record.scenario.limits if limit.metric in FIGURES)
    scenario = record.scenario.model_copy(update={"limits": own, "compare_with_paper": False})
    checks, _ = check_limits(scenario, record.station, measurements, _METRICS)
    marginal = marginal_figures(sheet, checks, budget)
    document = _document(sheet, record.station, budget) | {"marginal": list(map(vars, marginal))}
    clock_ppm = float(sheet.board["clock_ppm"].value)
    all_railed = list(sheet.silent.values()).count("railed") == len(sheet.stages)
    return Assessment(
        measurements,
        [figure_table(sheet, checks, budget, record.simulated)],
        partial(conformance_sections, sheet, checks, budget, record),
        {"clock_ppm": clock_ppm, "conformance": document},
        partial(_diagnose, record.station, sheet, declared),
        [] if isfinite(clock_ppm) or all_railed else [_NOT_FOUND],
        [
            *(figure.text() for figure in marginal),
            *filter_notes(sheet.passbands, declared),
            *_notes(record, budget),
        ],
    )


def _notes(record: RunRecord, budget: Budget) -> Iterator[str]:
    if assumption := budget.assumption():
        yield assumption
    yield "These checks are modelled on standards. They do not show conformity to any."
    groups = [sorted(step.wiring.series) for step in record.steps if step.kind == BRIDGE]
    if together := ["+".join(map(str, group)) for group in groups if len(group) > 1]:
        yield (
            f"Crosstalk between channels that were driven together ({', '.join(together)}) is "
            f"not seen. For every pair, set bridge_groups = {len(record.station.stages)}."
        )


def _document(sheet: Sheet, station: Station, budget: Budget) -> dict[str, object]:
    def figures(readings: dict[str, Reading]) -> dict[str, object]:
        bounds = {
            name: "at least" if FIGURES[name].metric.worse == "lower" else "at most"
            for name, reading in readings.items()
            if reading.is_bound
        }
        uncertainty = {name: budget.uncertainty(name, r) for name, r in readings.items()}
        values = {name: float(r.value) for name, r in readings.items()}
        return values | {"bounds": bounds, "uncertainty": uncertainty}

    channels = [
        {"channel": stage.channel, "name": stage.name}
        | figures({name: readings[k] for name, readings in sheet.channels.items()})
        | {"response_percent": sheet.response_percent[k].tolist()}
        for k, stage in enumerate(sheet.stages)
    ]
    return figures(sheet.worst()) | {
        "common_mode_hz": common_mode_hz(station.mains_hz),
        "response_hz": sheet.response_hz.tolist(),
        "channels": channels,
        "tolerances": dict(budget.tolerances),
    }


def _diagnose(
    station: Station, sheet: Sheet, declared: DeclaredBoard, failed: Sequence[Check]
) -> list[Finding]:
    """One finding for each cause, however many channels and figures share it."""
    findings = [
        Finding(code, channels, f"{_where(sheet, channels)}: {message}")
        for code, message in _SILENT.items()
        if (channels := tuple(c for c, state in sheet.silent.items() if state == code))
    ]
    if len(sheet.silent) == len(sheet.stages):
        return findings
    of_filters, failed = filter_findings(station, sheet.passbands, failed)
    findings += of_filters
    places = {stage.name: k for k, stage in enumerate(sheet.stages)}
    misses: dict[tuple[str, str], list[tuple[Check, Reading, int | None]]] = defaultdict(list)
    for check in (check for check in failed if check.metric in FIGURES):
        channel, reading = None, sheet.board.get(check.metric, Reading(float("nan")))
        if check.stage in places and check.metric in sheet.channels:
            channel = sheet.stages[places[check.stage]].channel
            reading = sheet.channels[check.metric][places[check.stage]]
        if channel not in sheet.silent:
            misses[_cause(check, reading, declared)].append((check, reading, channel))
    for (code, meaning), group in misses.items():
        channels = tuple(sorted({channel for *_, channel in group if channel}))
        by_doubt = sorted((check for check, *_ in group), key=lambda check: not check.marginal)
        facts = [
            _fact(check, worst_of(name, (r for c, r, _ in group if c.metric == name)))
            for name, check in {check.metric: check for check in by_doubt}.items()
        ]
        message = f"{_where(sheet, channels)}: {' '.join(facts)} {meaning}"
        findings.append(
            Finding(code, channels, message, "bench" if code == "unmeasured" else "device")
        )
    return findings


def _cause(check: Check, reading: Reading, declared: DeclaredBoard) -> tuple[str, str]:
    name = check.metric
    if not isfinite(reading.value):
        return "unmeasured", _UNMEASURED.get(name, _SPOILED)
    if reading.is_bound:
        return "unmeasured", _UNRESOLVED
    if not check.against_baseline and is_as_declared(name, reading.value, declared):
        return FIGURES[name].code, AS_DECLARED
    return FIGURES[name].code, FIGURES[name].meaning


def _fact(check: Check, reading: Reading) -> str:
    figure = FIGURES[check.metric]
    if not isfinite(reading.value):
        return f"{figure.label} is unknown."
    wanted = f"wanted: {figure.range_text(check.min, check.max)}"
    against = check.source.lower() if check.against_baseline else wanted
    doubt = "; marginal" if check.marginal else ""
    return f"{figure.label} is {figure.text(reading)} ({against}{doubt})."


def _where(sheet: Sheet, channels: Sequence[int]) -> str:
    if not channels:
        return "The board"
    if len(channels) == len(sheet.stages) > 1:
        return "All channels"
    return f"{plural(len(channels), 'Channel')} {', '.join(map(str, channels))}"


CONFORMANCE = Procedure(_plan, _assess, _METRICS)
