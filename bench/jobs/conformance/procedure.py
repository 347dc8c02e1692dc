"""The `conformance` procedure: measure what a data sheet only quotes."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from math import isfinite

from bench.engine.limits import check_limits, check_stage_names
from bench.engine.plan import Plan
from bench.engine.procedure import Procedure, settings_of
from bench.engine.record import RunRecord
from bench.engine.result import Assessment, Measurement
from bench.engine.run_folder import RunFolder
from bench.jobs.conformance.figures import FIGURES
from bench.jobs.conformance.filters import filter_notes, with_declared_filters
from bench.jobs.conformance.findings import diagnose
from bench.jobs.conformance.front_end import Reading
from bench.jobs.conformance.marginal import marginal_figures, marginal_notes
from bench.jobs.conformance.measure import Sheet, measure
from bench.jobs.conformance.page import conformance_sections, figure_table
from bench.jobs.conformance.plan import BRIDGE, Settings, common_mode_hz, plan_conformance
from bench.jobs.conformance.uncertainty import Budget
from bench.setup.declared import declared_board
from bench.setup.scenario import Scenario
from bench.setup.station import Station

_METRICS = {name: replace(figure.metric, words=figure.label) for name, figure in FIGURES.items()}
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
        partial(diagnose, record.station, sheet, declared),
        [] if isfinite(clock_ppm) or all_railed else [_NOT_FOUND],
        [
            *marginal_notes(marginal),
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


CONFORMANCE = Procedure(_plan, _assess, _METRICS)
