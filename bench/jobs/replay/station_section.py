"""The station as a picture, with each stage's result on it and its words explained."""

from collections.abc import Mapping

from bench.base.quantities import format_quantity
from bench.electrodes.circuit import QUOTED_HZ, impedance_ohm
from bench.jobs.replay.error_causes import LABELS, StageError
from bench.jobs.replay.stages import StageScores
from bench.report.blocks import Section, Table, footnotes, number
from bench.report.diagram import Diagram, Lane
from bench.setup.station import GENERATOR_STAGE, Stage, Station


def station_section(
    stages: StageScores, station: Station, errors: Mapping[str, StageError]
) -> Section:
    def result(name: str) -> list[str]:
        if name not in stages.scored:
            return ["not scored"]
        lines = [f"SNR {number(stages.estimate(name, 'snr_db').mean, '.1f')} dB"]
        if name in errors:
            corrected_db = stages.estimate(name, "snr_corrected_db").mean
            lines += [f"{number(corrected_db, '.1f')} corrected", LABELS[errors[name].cause]]
        return lines

    scope = None
    if GENERATOR_STAGE in stages.names:
        part = ["Oscilloscope", f"at {GENERATOR_STAGE}"]
        scope = Lane(GENERATOR_STAGE, "divider", part, "", result(GENERATOR_STAGE))
    lanes = [
        Lane(s.name, s.tap, _part(station, s), s.label or f"channel {s.channel}", result(s.name))
        for s in station.stages
    ]
    diagram = Diagram(
        ["Generator", station.required_generator.driver, "plays the EEG"],
        scope,
        ["Divider", f"{station.required_divider.ratio:g} to 1"],
        station.required_board.driver,
        lanes,
        _caption(stages, station),
    )
    return Section("The station", [diagram, *_electrode_tables(station)])


def _size(station: Station, electrode: str) -> str:
    network = station.electrodes[electrode].network
    return format_quantity(float(abs(impedance_ohm(network, QUOTED_HZ))), "Ω", 3)


def _part(station: Station, stage: Stage) -> list[str]:
    return ["Electrode", _size(station, stage.electrode)] if stage.electrode else []


def _caption(stages: StageScores, station: Station) -> str:
    scope_s = stages.durations_s.get(GENERATOR_STAGE, 0)
    return footnotes(
        {
            "A stage is one place where the signal is observed. The device's stages lie side by "
            "side, a channel each: none feeds another, and each includes the device.": True,
            "The divider brings the generator's volts down to the microvolts of EEG.": True,
            "The cloth is conductive fabric that stands in for the scalp.": any(
                stage.tap == "cloth" for stage in station.stages
            ),
            "An electrode is a model: resistors and capacitors with the impedance of a real pair "
            "on skin.": any(stage.electrode for stage in station.stages),
            "Under each stage stand its signal-to-noise ratio (SNR), the same without the "
            "frequency response and the mains (corrected), and what limits it most.": True,
            f"The stage called generator is {scope_s:.3g} s of each epoch as the oscilloscope saw "
            "it, in µV referred through the divider.": scope_s > 0,
        }
    )


def _electrode_tables(station: Station) -> list[Table]:
    users: dict[str, list[str]] = {}
    for stage in station.stages:
        if stage.electrode:
            users.setdefault(stage.electrode, []).append(stage.label or str(stage.channel))
    rows = [
        [
            model.name,
            model.description or model.source or "Its file does not describe it.",
            ", ".join(channels),
            _size(station, name),
        ]
        for name, channels in users.items()
        for model in [station.electrodes[name]]
    ]
    headers = ["Electrode", "What it stands for", "Channels", f"Impedance at {QUOTED_HZ:g} Hz"]
    return [Table(headers, rows, text_columns=3)] if rows else []
