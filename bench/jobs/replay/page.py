"""The part of a report that shows replayed EEG."""

from functools import partial

from bench.base.second_process import shared
from bench.electrodes.circuit import QUOTED_HZ, impedance_ohm
from bench.electrodes.parts_table import parts_table
from bench.engine.record import RunRecord
from bench.jobs.replay.conclusions import stage_errors
from bench.jobs.replay.error_causes import cause_bars, electrodes_of
from bench.jobs.replay.stage_tables import (
    budget_table,
    filter_tables,
    gap_tables,
    published_table,
    stage_table,
)
from bench.jobs.replay.stages import StageScores
from bench.jobs.replay.station_section import station_section
from bench.report.blocks import Section
from bench.setup.station import Station

_CALIBRATED_STATION = "sim-paper"


def stage_sections(
    stages: StageScores, station: Station | None = None, with_published: bool = False
) -> list[Section]:
    # matplotlib is slow to load.
    from bench.jobs.replay import stage_plots as plots
    from bench.report.plotting import is_undrawn

    if not stages.scored:
        return []
    light = stages.without_traces()
    drawings = [partial(draw, light) for draw in (plots.spectra_plot, plots.response_plot)]
    sizes_ohm = {
        name: float(abs(impedance_ohm(network, QUOTED_HZ)))
        for name, network in electrodes_of(station).items()
    }
    if len(set(sizes_ohm.values())) > 1:
        drawings.insert(1, partial(plots.mains_plot, light, sizes_ohm))
    spectra, *mains, response = shared(drawings)
    # The page shows these three in its own way, so they are drawn only where they add something.
    snr = [plots.snr_plot(stages, with_published)] if with_published or is_undrawn() else []
    traces = [plots.traces_plot(stages)] if is_undrawn() else []
    budget = [plots.budget_plot(stages)] if is_undrawn() else []
    errors = stage_errors(stages, station)
    sections = [
        Section("SNR by stage", [*snr, stage_table(stages), *gap_tables(stages)]),
        Section("Traces", [stages.traces.block(), *traces]),
        Section("Frequency response", [response, *filter_tables(stages)]),
        Section("Spectra", [spectra]),
        *(Section("Mains against impedance", [plot]) for plot in mains),
        Section("Error budget", [cause_bars(errors), *budget, budget_table(stages)]),
    ]
    return [station_section(stages, station, errors), *sections] if station else sections


def replay_sections(stages: StageScores, record: RunRecord) -> list[Section]:
    station, with_published = record.station, record.scenario.compare_with_paper
    sections = stage_sections(stages, station, with_published)
    if with_published:
        calibrated = record.simulated and station.name == _CALIBRATED_STATION
        table = published_table(stages, record.simulated, calibrated)
        sections.insert(2, Section("Beside the published values", [table]))
    models = [station.electrodes[s.electrode] for s in station.stages if s.electrode]
    if models:
        distinct = dict.fromkeys(models)
        sections.append(Section("Electrode models as parts", [parts_table(distinct)]))
    return sections
