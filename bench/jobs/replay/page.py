"""The part of a report that shows replayed EEG."""

from functools import partial

from bench.base.second_process import shared
from bench.electrodes.circuit import QUOTED_HZ, impedance_ohm
from bench.electrodes.parts_table import parts_table
from bench.engine.record import RunRecord
from bench.jobs.replay.stage_tables import (
    budget_table,
    filter_tables,
    gap_tables,
    published_table,
    stage_table,
)
from bench.jobs.replay.stages import StageScores
from bench.report.blocks import Plot, Section, Table
from bench.setup.station import GENERATOR_STAGE

_CALIBRATED_STATION = "sim-paper"


def stage_sections(stages: StageScores, with_published: bool = False) -> list[Section]:
    from bench.jobs.replay.stage_plots import (
        budget_plot,
        response_plot,
        snr_plot,
        spectra_plot,
        traces_plot,
    )

    if not stages.excerpts:
        return []
    drawings = spectra_plot, response_plot, budget_plot, traces_plot
    spectra, response, budget, traces, snr = shared(
        [
            *(partial(draw, stages) for draw in drawings),
            partial(snr_plot, stages, with_published),
        ]
    )
    overview: list[str | Table | Plot] = [snr, stage_table(stages)]
    if GENERATOR_STAGE in stages.durations_s:
        overview.append(
            f"The generator stage is {stages.durations_s[GENERATOR_STAGE]:.3g} s of each epoch as "
            "the oscilloscope saw it, in µV referred through the divider."
        )
    overview += gap_tables(stages)
    return [
        Section("SNR by stage", overview),
        Section("Traces", [traces]),
        Section("Frequency response", [response, *filter_tables(stages)]),
        Section("Spectra", [spectra]),
        Section("Error budget", [budget, budget_table(stages)]),
    ]


def replay_sections(stages: StageScores, record: RunRecord) -> list[Section]:
    from bench.jobs.replay.stage_plots import mains_plot

    station, with_published = record.station, record.scenario.compare_with_paper
    sections = stage_sections(stages, with_published)
    if with_published:
        calibrated = record.simulated and station.name == _CALIBRATED_STATION
        table = published_table(stages, record.simulated, calibrated)
        sections.insert(1, Section("Beside the published values", [table]))
    models = {s.name: station.electrodes[s.electrode] for s in station.stages if s.electrode}
    if models and stages.excerpts:
        sizes = {n: float(abs(impedance_ohm(m.network, QUOTED_HZ))) for n, m in models.items()}
        sections.insert(-1, Section("Mains against impedance", [mains_plot(stages, sizes)]))
    if models:
        distinct = dict.fromkeys(models.values())
        sections.append(Section("Electrode models as parts", [parts_table(distinct)]))
    return sections
