"""The `clinical` procedure: long epochs at their own size, read as a neonatologist would."""

from collections.abc import Mapping, Sequence
from functools import partial

from bench.base.progress import counted
from bench.engine.plan import EEG
from bench.engine.procedure import Procedure, StepAnalysis
from bench.engine.result import Assessment, Measurement
from bench.engine.run_folder import RunFolder
from bench.jobs.clinical.epochs import Epochs
from bench.jobs.clinical.findings import explain
from bench.jobs.clinical.page import aeeg_table, clinical_sections, sentence_table
from bench.jobs.clinical.plan import PLAYED, plan_pieces
from bench.jobs.clinical.readings import FEATURE_METRICS, feature_measurements, read_epoch
from bench.jobs.clinical.sentences import Narrator
from bench.jobs.replay import procedure as replay
from bench.jobs.replay.causes import Evidence
from bench.jobs.replay.epoch_line import epoch_line
from bench.jobs.replay.kinds import Headline
from bench.setup.station import Station

# Replay's other scores say more of the EEG's size than of the device when the EEG is a few µV.
_FROM_REPLAY = (
    "gain",
    "noise_uv",
    "mains_uv",
    "inverted",
    "railed_percent",
    "stuck_bits",
    "clock_ppm",
)
METRICS = FEATURE_METRICS | {name: replay.METRICS[name] for name in _FROM_REPLAY}
SHOWN_BY_KIND = (
    Headline("aeeg_lower_change_percent", "The change of the aEEG's lower margin (%)", ".1f"),
    Headline("aeeg_upper_change_percent", "The change of the aEEG's upper margin (%)", ".1f"),
)


def _assess(folder: RunFolder) -> Assessment:
    station = folder.record.station
    names = [stage.name for stage in station.stages]
    pieces = replay.score_epochs(folder)
    epochs = Epochs(folder, pieces.stages)
    count = len(epochs.pieces)
    readings = [
        read_epoch(epochs.join(index, names), station)
        for index in counted(range(count), count, "Reading the features")
    ]
    scores = [
        epochs.worst_pieces(m, replay.METRICS[m.metric])
        for m in pieces.measurements
        if m.stage in (None, *names)
    ]
    narrator = Narrator(epochs, readings, Evidence(station, scores, pieces.stages))
    sentences = {name: narrator.sentence(name) for name in names}
    measurements = [
        *feature_measurements(readings, names),
        *(m for m in scores if m.metric in _FROM_REPLAY),
    ]
    document = {
        "clock_ppm": pieces.document["clock_ppm"],
        "slipped_samples": pieces.slipped_samples,
        "epoch_sources": [epoch.source for epoch in readings],
        "stages": _stage_documents(epochs, measurements, sentences),
    }
    return Assessment(
        measurements,
        [aeeg_table(readings, names), sentence_table(sentences)],
        partial(clinical_sections, readings, sentences, pieces.stages),
        document,
        partial(explain, narrator),
        pieces.board_errors,
        slipped_samples=pieces.slipped_samples,
        signals=epochs.signals,
        conclusions=partial(narrator.conclusions, names),
    )


def _stage_documents(
    epochs: Epochs, measurements: Sequence[Measurement], sentences: Mapping[str, str]
) -> list[dict[str, object]]:
    channels = {stage.name: stage.channel for stage in epochs.folder.record.station.stages}
    stages: dict[str, dict[str, object]] = {PLAYED: {"name": PLAYED, "channel": None}}
    for scored in epochs.stages.document(channels):
        if (name := str(scored["name"])) in channels:
            stages[name] = scored | {"sentence": sentences[name]}
    for m in measurements:
        if m.stage:
            stages[m.stage][m.metric] = vars(m.estimate)
    return list(stages.values())


def _describe(piece: replay.ScoredEpoch, station: Station) -> str:
    return epoch_line(piece.seen, [stage.name for stage in station.stages])


CLINICAL = Procedure(
    plan_pieces, _assess, METRICS, while_playing=[StepAnalysis(EEG, replay.score_epoch, _describe)]
)
