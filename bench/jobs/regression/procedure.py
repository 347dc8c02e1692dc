"""The `regression` procedure: a short replay, and probes that isolate each cause of error."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.typing import NDArray

from bench.analysis.response import CURVE_HZ
from bench.analysis.scoring import RESPONSE_HZ, Score
from bench.analysis.tones import fit_tone, square_peak_uv
from bench.base.toml_file import StrictModel
from bench.electrodes.circuit import impedance_ohm
from bench.engine import probes
from bench.engine.limits import check_stage_names
from bench.engine.plan import Plan
from bench.engine.procedure import Procedure, settings_of
from bench.engine.result import SILENT_GAIN, Assessment, Measurement, Metric
from bench.engine.run_folder import RunFolder
from bench.jobs.regression.expected import with_expectations
from bench.jobs.regression.loading import impedance_factor
from bench.jobs.regression.settling import settled_uv
from bench.jobs.replay import procedure as replay
from bench.jobs.replay.causes import Evidence
from bench.jobs.replay.conclusions import conclusions
from bench.jobs.replay.corners import seen_hz
from bench.jobs.replay.diagnosis import diagnose
from bench.jobs.replay.input_load import excess_input
from bench.jobs.replay.page import replay_sections
from bench.jobs.replay.stage_tables import headline_tables
from bench.jobs.replay.stages import observe_board
from bench.report.blocks import Section, Table, number
from bench.setup.declared import input_admittance_s
from bench.setup.scenario import Scenario
from bench.setup.station import Stage, Station
from instruments.wiring import Network

_PROBE_METRICS = {
    "direct_gain": (
        Metric(
            "",
            "either",
            0.003,
            ideal=1.0,
            working=(SILENT_GAIN, None),
            words="Gain of a tone, with no electrode",
        ),
        "Gain",
        ".4f",
    ),
    "test_signal_gain": (
        Metric(
            "",
            "either",
            0.003,
            ideal=1.0,
            needs="test-signal",
            words="Gain of the board's own test signal",
        ),
        "Own test signal",
        ".4f",
    ),
    "response_30hz_db": (
        Metric("dB", "either", 0.1, words="Gain at 30 Hz against that at 4 Hz"),
        "30 Hz (dB)",
        ".2f",
    ),
    "input_noise_uv": (
        Metric("µV", "higher", 0.015, 0.1, words="Noise with no electrode, rms"),
        "Noise (µV)",
        ".3f",
    ),
    "crosstalk_percent": (
        Metric("%", "higher", 0.04, words="Leak from another channel"),
        "Crosstalk (%)",
        ".3f",
    ),
    "tone_distortion_percent": (
        Metric("%", "higher", 0.05, words="Distortion of a tone"),
        "Distortion (%)",
        ".3f",
    ),
    "contact_factor": (
        Metric("×", "either", 0.5, ideal=1.0, words="Electrode impedance over its model's"),
        "Electrode |Z| (× model)",
        ".2f",
    ),
}
_PURE_LEAK = 0.002
_LONGEST_GAP_S = 0.25
_CLOCK_SLACK = 0.001
_SETTLING_ORDER = 16  # a polynomial that follows a high-pass as it settles on the tone


def _plan(scenario: Scenario, station: Station) -> Plan:
    settings_of(scenario, StrictModel)
    check_stage_names(scenario, station)
    return probes.plan_regression(scenario, station)


def _assess(folder: RunFolder) -> Assessment:
    station, eeg = folder.record.station, replay.score_epochs(folder)
    clock_ppm = next(m for m in eeg.measurements if m.metric == "clock_ppm").values
    clock_ratio = 1 + 1e-6 * float(np.median([p for p in clock_ppm if np.isfinite(p)] or [0]))
    own_signal = list(_test_signal(folder))
    shows_highpass = any(seen_hz("highpass", e) > 0 for e in eeg.stages.passbands.values())
    solos, leaks = _solos(folder, clock_ratio, shows_highpass)
    pure = {name for name, (_, gain) in leaks.items() if gain < _PURE_LEAK}
    probed = with_expectations(
        [*own_signal, *solos, *_sweeps(folder, pure, solos, clock_ratio)],
        folder,
        eeg.stages.passbands,
    )
    measurements = [*eeg.measurements, *probed]
    board_is_dead = bool(own_signal) and all(m.values[0] < SILENT_GAIN for m in own_signal)
    judged = {m.stage for m in probed if m.metric == "contact_factor"}
    lacking = "a stage with no electrode"
    if station.required_board.input_f is None:
        lacking = "the device's input capacitance as board.input_f, which `conformance` measures"
    notes = []
    if unjudged := [s.name for s in station.stages if s.electrode and s.name not in judged]:
        notes.append(f"The contact of {', '.join(unjudged)} is not judged: that takes {lacking}.")
    if loose := [m.stage for m in probed if m.metric == "contact_factor" and m.chance[0] > 1]:
        notes.append(
            f"A doubled impedance would not show at {', '.join(map(str, loose))}: "
            "the board's input loads these electrodes too little for its noise, so their |Z| in "
            "the table is rough."
        )
    table = _probe_table(station, probed)
    evidence = Evidence(station, measurements, eeg.stages, leaks)
    return Assessment(
        measurements,
        [*headline_tables(eeg.stages), table],
        lambda: [Section("Probes", [table]), *replay_sections(eeg.stages, folder.record)],
        eeg.document,
        partial(diagnose, evidence, excess_input=excess_input(folder.record)),
        [*eeg.scope_errors, *([] if board_is_dead else eeg.board_errors)],
        [*eeg.notes, *notes],
        eeg.slipped_samples,
        eeg.signals,
        conclusions=partial(conclusions, eeg.stages, station),
    )


def _test_signal(folder: RunFolder) -> Iterator[Measurement]:
    station = folder.record.station
    for _, capture in folder.captures(probes.TEST_SIGNAL):
        nominal_uv = station.required_board.test_signal_uv or np.nan
        gains = square_peak_uv(capture.steady_uv()) / nominal_uv
        for stage in station.stages:
            yield Measurement("test_signal_gain", stage.name, [gains[stage.channel - 1]])


def _solos(
    folder: RunFolder, clock_ratio: float, shows_highpass: bool
) -> tuple[list[Measurement], dict[str, tuple[Stage, float]]]:
    """One channel gets the tone while the others are shorted; and who hears whom most."""
    station = folder.record.station
    rows = [stage.channel - 1 for stage in station.stages]
    tones = [
        fit_tone(
            settled_uv(capture, station.required_board)[rows],
            capture.rate_hz * clock_ratio,
            probes.TONE_HZ,
            station.mains_hz,
            _SETTLING_ORDER if station.required_board.highpass_hz or shows_highpass else 1,
        )
        for _, capture in folder.captures(probes.SOLO)
    ]
    measurements, leaks = [], {}
    for k, stage in enumerate(station.stages):
        heard = np.array([tone.peak_uv[k] for tone in tones]) / probes.PROBE_UV
        others = np.where(np.arange(len(tones)) == k, 0.0, heard)
        loudest = int(np.nanargmax(others))
        leaks[stage.name] = (station.stages[loudest], float(others[loudest]))
        harmonics = tones[k].harmonics_uv[k] / probes.PROBE_UV
        # The noisiest step counts, so that noise which comes and goes is not passed over.
        shorted = [tone for n, tone in enumerate(tones) if n != k] or tones
        values = {
            "direct_gain": heard[k],
            "input_noise_uv": np.max([tone.rest_uv[k] for tone in shorted]),
            "crosstalk_percent": 100 * np.max(others),
            "tone_distortion_percent": 100 * harmonics / (heard[k] or np.nan),
        }
        measurements += [Measurement(m, stage.name, [value]) for m, value in values.items()]
    return measurements, leaks


def _sweeps(
    folder: RunFolder, pure: set[str], solos: list[Measurement], clock_ratio: float
) -> Iterator[Measurement]:
    """`pure` are the stages that hear their own lead and no other."""
    station = folder.record.station
    direct, staged = (
        _sweep(folder, kind, clock_ratio) for kind in (probes.DIRECT_SWEEP, probes.STAGE_SWEEP)
    )
    models_ohm = {
        s.name: impedance_ohm(station.network(s) or Network(), RESPONSE_HZ) for s in station.stages
    }
    # A channel's own response cancels between the sweeps, and their timing against one channel.
    passed = {n: staged[n].response / direct[n].response for n in staged if n in direct}
    tones = {m.stage: m.values[0] for m in solos if m.metric == "direct_gain"}
    input_s = input_admittance_s(station, RESPONSE_HZ)
    timings = {name: share * (1 + models_ohm[name] * input_s) for name, share in passed.items()}

    def doubt(name: str) -> tuple[bool, bool, float]:
        """A plain lead is best. Among electrodes, a bad contact is one that lags."""
        if np.any(models_ohm[name]):
            lead = np.average(np.angle(timings[name]), weights=_sureness(direct[name]) ** 2 + 1e-9)
            return name not in pure, True, -float(lead)
        return name not in pure, False, direct[name].noise_uv / direct[name].gain

    timer = min(timings, key=doubt, default=None)
    # The sweeps show only the product of an electrode's impedance and the input's capacitance.
    knows_input = station.required_board.input_f is not None
    for stage in station.stages:
        response_db = factor = np.nan
        if stage.name in direct:
            response_db = _response_db(direct[stage.name], tones[stage.name])
        yield Measurement("response_30hz_db", stage.name, [response_db])
        if knows_input and np.any(models_ohm[stage.name]) and stage.name != timer:
            if timer and stage.name in passed:
                share, model_ohm = passed[stage.name] / timings[timer], models_ohm[stage.name]
                factor = impedance_factor(share, model_ohm, input_s, _sureness(direct[stage.name]))
            yield Measurement("contact_factor", stage.name, [factor])


def _sureness(sweep: Score) -> NDArray[np.float64]:
    """A board's own filters leave the ends of the sweep poorly known."""
    error = np.interp(RESPONSE_HZ, CURVE_HZ, sweep.curve.error)
    return np.asarray(np.abs(sweep.response) / error)


def _response_db(sweep: Score, tone_gain: float) -> float:
    """At 30 Hz, against the tone's frequency."""
    at_hz = [probes.TONE_HZ, 30.0]
    low, high = np.interp(at_hz, RESPONSE_HZ, np.abs(sweep.response))
    low_sureness, high_sureness = np.interp(at_hz, RESPONSE_HZ, _sureness(sweep))
    # The steady tone knows better than a sweep that is in doubt there, as long as they agree.
    if 4 * low_sureness < high_sureness and abs(tone_gain / low - 1) * low_sureness < 10:
        return float(20 * np.log10(high / tone_gain))
    return float(20 * np.log10(high / low))


def _sweep(folder: RunFolder, kind: str, clock_ratio: float) -> dict[str, Score]:
    """Of the channels that carry it. None does if a gap has taken a whole band out of it."""
    _, capture = next(folder.captures(kind))
    placed = np.flatnonzero(np.isfinite(capture.placed_uv[0]))
    if np.max(np.diff(placed), initial=0) > _LONGEST_GAP_S * capture.rate_hz:
        return {}
    # In a sweep, a filter's delay looks like a clock error, so the EEG's clock bounds the search.
    most_error = abs(clock_ratio - 1) + _CLOCK_SLACK
    _, seen = observe_board(capture, folder.record.station, max_clock_error=most_error)
    return {name: one.score for name, one in seen.items() if one.score.gain > SILENT_GAIN}


def _probe_table(station: Station, measurements: list[Measurement]) -> Table:
    means = {(m.stage, m.metric): m.estimate.mean for m in measurements}
    return Table(
        ["Stage", "Channel", *(header for _, header, _ in _PROBE_METRICS.values())],
        [
            [
                stage.name,
                str(stage.channel),
                *(number(means.get((stage.name, m)), s) for m, (*_, s) in _PROBE_METRICS.items()),
            ]
            for stage in station.stages
        ],
        f"Each channel straight from the divider, against a {probes.TONE_HZ:g} Hz tone of "
        f"{probes.PROBE_UV:g} µV peak. The last column is through its electrode.",
        metrics=["", *_PROBE_METRICS],
    )


REGRESSION = Procedure(
    _plan,
    _assess,
    replay.METRICS | {name: m for name, (m, *_) in _PROBE_METRICS.items()},
    while_playing=[replay.EACH_EPOCH],
)
