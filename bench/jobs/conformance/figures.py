"""The figures that `conformance` measures: their names, units, and what a miss means."""

from dataclasses import dataclass
from math import isfinite

from bench.base.quantities import format_quantity
from bench.engine.result import SILENT_GAIN, Metric
from bench.jobs.conformance.front_end import Reading
from bench.jobs.replay.corners import CORNER_METRICS, TOP_HZ
from bench.report.blocks import number
from bench.report.units import PREFIXED_UNITS


@dataclass(frozen=True)
class Figure:
    label: str
    metric: Metric
    spec: str
    code: str
    """Of the finding that explains a miss."""
    meaning: str
    ideal: float = 0.0
    """Where either direction is bad, the worst channel is the one farthest from this."""
    absent: float | None = None
    """What a corner reads if no such filter is seen."""

    def badness(self, value: float) -> float:
        return {"lower": -value, "higher": value}.get(self.metric.worse, abs(value - self.ideal))

    def text(self, reading: Reading) -> str:
        if not isfinite(reading.value):
            return number(None)
        if reading.value == self.absent:
            return "not seen"
        bound = ("≥ " if self.metric.worse == "lower" else "≤ ") * reading.is_bound
        if self.metric.unit in PREFIXED_UNITS:
            return bound + format_quantity(reading.value, self.metric.unit)
        digits = f"{reading.value:{self.spec}}"
        if "e+" in digits:
            digits = f"{float(digits):.0f}"
        return f"{bound}{digits} {self.metric.unit}".rstrip()

    def range_text(self, least: float | None, most: float | None) -> str:
        unit = self.metric.unit
        ends = [
            format_quantity(end, unit) if unit in PREFIXED_UNITS else f"{end:.4g} {unit}".rstrip()
            for end in (least, most)
            if end is not None
        ]
        return " to ".join(ends) if len(ends) == 2 else f"{'≤' if least is None else '≥'} {ends[0]}"


_RATE = "The rate sets the highest frequency that can be recorded, and scales every time read."
_RESOLUTION = "The converter is too coarse for low-voltage EEG."
_LOADING = (
    "An input this low loads the electrodes: dry ones lose signal, and unequal ones turn mains "
    "into signal. Data sheets quote the resistance alone; capacitors on the inputs decide |Z|."
)
_NOISE = (
    "Low-voltage EEG is masked. If the device is much quieter with its inputs shorted, look at "
    "the input network and at the shielding of the leads."
)
_GAIN = (
    "Amplitudes are misread. If all channels agree and the board's own test signal is right, "
    "measure the divider's ratio."
)
_SLOW = "A high-pass filter or a coupling capacitor distorts slow waves."
_FAST = "A low-pass or notch filter blunts spikes and fast activity."
_TEST_SIGNAL = "The board's own calibration is off: look at its gain, its reference and its clock."
_MEGOHMS = Metric("Ω", "lower", 0.0, 0.1)
_PEAK_NOISE = Metric("µV", "higher", 0.1, 0.5)
_PERCENT = Metric("%", "either", 0.5)
_RESPONSE = Metric("%", "either", 0.5, ideal=100.0)
_GAIN_ERROR = Metric("%", "either", 0.5, working=(100 * (SILENT_GAIN - 1), None))

BOARD_FIGURES = {
    "sample_rate_hz": Figure(
        "Sample rate", Metric("Hz", "either", 0.05), ".3f", "sample-rate", _RATE
    ),
    "clock_ppm": Figure("Clock error", Metric("ppm", "either", 200.0), "+.0f", "clock", _RATE),
}
CHANNEL_FIGURES = {
    "resolution_bits": Figure(
        "Resolution",
        Metric("bits", "lower", 0.5, needs="tell-bits"),
        ".0f",
        "resolution",
        _RESOLUTION,
    ),
    "step_uv": Figure(
        "Smallest step", Metric("µV", "higher", 0.0, 0.5), ".3g", "resolution", _RESOLUTION
    ),
    "input_resistance_ohm": Figure("Input resistance", _MEGOHMS, "", "input-impedance", _LOADING),
    "input_capacitance_f": Figure(
        "Input capacitance", Metric("F", "higher", 1e-12, 0.1), "", "input-impedance", _LOADING
    ),
    "input_impedance_10hz_ohm": Figure(
        "Input |Z| at 10 Hz", _MEGOHMS, "", "input-impedance", _LOADING
    ),
    "input_impedance_50hz_ohm": Figure(
        "Input |Z| at 50 Hz", _MEGOHMS, "", "input-impedance", _LOADING
    ),
    "cmrr_db": Figure(
        "CMRR, balanced",
        Metric("dB", "lower", 3.0),
        ".1f",
        "cmrr",
        "Mains gets in even through equal electrodes: the amplifier is at fault, or the input "
        "networks of the channel and the reference differ.",
    ),
    "cmrr_imbalanced_db": Figure(
        "CMRR, imbalanced",
        Metric("dB", "lower", 1.0),
        ".1f",
        "cmrr-imbalance",
        "One poorer electrode lets mains in, because it forms a divider with the input's "
        "impedance. This is against the board's ground, with no help from isolation or a bias "
        "drive, so it is harsher than the standard's test.",
    ),
    "crosstalk_db": Figure(
        "Crosstalk",
        Metric("dB", "higher", 3.0),
        ".1f",
        "crosstalk",
        "Activity shows on a channel where there is none. `regression` names the source.",
    ),
    "amplifier_noise_uv": Figure(
        "Noise, shorted inside, rms",
        Metric("µV", "higher", 0.015, 0.1, needs="short-inputs"),
        ".3g",
        "noise",
        "The amplifier itself is noisy: look at its gain setting and its supply.",
    ),
    "noise_rms_uv": Figure(
        "Noise, 0.5–100 Hz, rms", Metric("µV", "higher", 0.015, 0.1), ".3g", "noise", _NOISE
    ),
    "noise_pp_uv": Figure("Noise, 0.5–100 Hz, p-p", _PEAK_NOISE, ".3g", "noise", _NOISE),
    "noise_pp_50hz_uv": Figure("Noise, 0.5–50 Hz, p-p", _PEAK_NOISE, ".3g", "noise", _NOISE),
    "gain_error_percent": Figure("Gain error at 2 Hz", _GAIN_ERROR, "+z.2f", "gain", _GAIN),
    "amplitude_error_percent": Figure(
        "Amplitude error, worst level", _PERCENT, "+z.2f", "gain", _GAIN
    ),
    "response_0p16hz_percent": Figure(
        "0.16 Hz against 5 Hz", _RESPONSE, ".1f", "highpass", _SLOW, 100
    ),
    "response_0p5hz_percent": Figure(
        "0.5 Hz against 5 Hz", _RESPONSE, ".1f", "highpass", _SLOW, 100
    ),
    "response_50hz_percent": Figure("50 Hz against 5 Hz", _RESPONSE, ".1f", "lowpass", _FAST, 100),
    "highpass_hz": Figure(
        "High-pass corner", CORNER_METRICS["highpass_hz"], ".3g", "highpass", _SLOW, absent=0.0
    ),
    "lowpass_hz": Figure(
        "Low-pass corner", CORNER_METRICS["lowpass_hz"], ".3g", "lowpass", _FAST, TOP_HZ, TOP_HZ
    ),
    "tone_distortion_percent": Figure(
        "Distortion, top level",
        Metric("%", "higher", 0.05),
        ".3f",
        "distortion",
        "Large waves gain harmonics. Look for a stage that is near the end of its range.",
    ),
    "offset_change_percent": Figure(
        "Amplitude change on an offset",
        _PERCENT,
        "+z.2f",
        "offset",
        "An electrode's half-cell voltage can drive the channel to its rail. A lower gain widens "
        "the range.",
    ),
    "test_signal_gain": Figure(
        "Own test signal against nominal",
        Metric("", "either", 0.003, needs="test-signal"),
        ".4f",
        "test-signal",
        _TEST_SIGNAL,
        1,
    ),
    "test_signal_hz": Figure(
        "Own test signal, frequency",
        Metric("Hz", "either", 0.01, needs="test-signal"),
        ".3f",
        "test-signal",
        _TEST_SIGNAL,
    ),
}
FIGURES = BOARD_FIGURES | CHANNEL_FIGURES
