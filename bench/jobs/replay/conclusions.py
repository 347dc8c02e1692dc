"""Plain sentences on what limits each stage, and what would help."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bench.analysis.filters import Filter
from bench.jobs.replay.corners import NAMES, rounded_hz
from bench.jobs.replay.error_causes import LABELS, StageError, electrodes_of, stage_error
from bench.jobs.replay.stages import StageScores
from bench.report.blocks import Conclusion, shortened
from bench.setup.station import GENERATOR_STAGE, Station
from instruments.wiring import Network

_MOST_NAMED, _LONGEST_NAME = 4, 40
_NOTABLE_SHARE = 0.2
_CLEAN_MARGIN_DB = 6.0  # the source then adds less than a quarter of a stage's error
_TIMES_MORE, _ALIKE = 2.0, 3.0
_NEGLIGIBLE_UV = 0.005
_DROOP_HZ = 30.0

_SUBJECTS = {
    "converter": "The converter's own filter",
    "passband": "The declared passband",
    "filter": "A filter that is not declared",
    "loading": "Electrode loading",
    "response": "An uneven frequency response",
    "gain": "A gain error",
    "mains": "Mains",
    "noise": "Noise",
    "distortion": "Distortion",
    "lost": "The loss of samples",
    "drift": "Slow drift",
    "polarity": "Reversed polarity",
    "silence": "A missing signal",
}
_ADVICE = {
    "response": "No known filter or electrode accounts for it. Look for a poor contact, stray "
    "capacitance, or a filter in the device.",
    "distortion": "The output bends or clips with the signal's size. A lower gain or a smaller "
    "offset at the input would help.",
    "lost": "SNR counts only the samples that arrived. A better link would help: a shorter radio "
    "path, another USB port or a less busy computer.",
    "drift": "The baseline wanders more slowly than about 0.2 Hz. Letting the bench settle would "
    "help, and a high-pass takes it out.",
    "polarity": "The signal arrives upside down. Exchange the two leads, or correct the polarity "
    "that is declared.",
    "silence": "Less than a tenth of what was played arrives. Check the lead, and whether the "
    "input is at a rail.",
}


def stage_errors(stages: StageScores, station: Station | None) -> dict[str, StageError]:
    """Of the device's stages that were scored."""
    names = [name for name in stages.scored if not (station and name == GENERATOR_STAGE)]
    return {name: stage_error(stages, name, station) for name in names}


def conclusions(stages: StageScores, station: Station | None = None) -> list[Conclusion]:
    """One for each cause that leads in some stage, the largest error first."""
    errors = stage_errors(stages, station)
    if not errors:
        return []
    writer = _Writer(stages, errors, electrodes_of(station))
    found = [writer.conclusion(group) for group in writer.groups()]
    if unscored := [name for name in stages.names if name not in stages.scored]:
        found.insert(0, Conclusion(f"Nothing could be scored in {_listed(unscored)}."))
    if not (station and GENERATOR_STAGE in stages.scored):
        return found
    source_db = writer.mean(GENERATOR_STAGE, "snr_db")
    seen = f"The oscilloscope saw the generator's output with an SNR of {source_db:.0f} dB"
    if source_db >= max(writer.mean(name, "snr_db") for name in errors) + _CLEAN_MARGIN_DB:
        return [*found, Conclusion("", f"{seen}, so these errors arise after it.")]
    doubt = "so the best stages may show the generator's error and not the device's"
    return [Conclusion("The bench itself may limit these results.", f"{seen}, {doubt}."), *found]


@dataclass(frozen=True)
class _Writer:
    stages: StageScores
    errors: Mapping[str, StageError]
    electrodes: Mapping[str, Network]

    def mean(self, name: str, metric: str) -> float:
        """Over the epochs that have a value."""
        values = np.array(self.stages.values(name, metric))
        values = values[np.isfinite(values)]
        return float(np.mean(values)) if len(values) else np.nan

    def groups(self) -> list[list[StageError]]:
        """Stages that one sentence is true of, so that a faulty one stands apart."""
        groups: list[list[StageError]] = []
        for error in sorted(self.errors.values(), key=lambda error: -error.total_uv):
            group = next((group for group in groups if self._are_alike(group[0], error)), None)
            if group:
                group.append(error)
            else:
                groups.append([error])
        return [sorted(group, key=lambda e: self.stages.names.index(e.stage)) for group in groups]

    def _are_alike(self, worse: StageError, other: StageError) -> bool:
        if worse.cause != other.cause or worse.total_uv > _ALIKE * other.total_uv:
            return False
        return worse.cause != "noise" or self._is_noisy(worse.stage) == self._is_noisy(other.stage)

    def _meant_noise_uv(self, name: str) -> float:
        declared = self.stages.declared
        if declared and declared.converter.is_known:
            return declared.noise_uv(self.electrodes.get(name))
        return np.inf

    def _is_noisy(self, name: str) -> bool:
        return self.errors[name].parts_uv["noise"] > _TIMES_MORE * self._meant_noise_uv(name)

    def conclusion(self, group: Sequence[StageError]) -> Conclusion:
        cause, names = group[0].cause, [error.stage for error in group]
        where = "every stage" if 1 < len(group) == len(self.errors) else _listed(names)
        snr = _range((self.mean(name, "snr_db") for name in names), ".0f")
        if all(error.total_uv < _NEGLIGIBLE_UV for error in group):
            return Conclusion(f"There is next to no error in {where} (SNR {snr} dB).")
        gist = f"{_SUBJECTS[cause]} limits {where}"
        if cause in ("silence", "polarity"):
            return Conclusion(f"{gist}.", _ADVICE[cause])
        size = _range((error.parts_uv[cause] for error in group), ".2g")
        share = _range((100 * error.share(cause) for error in group), ".0f")
        detail = [
            f"It adds {size} µV rms, which is {share} % of the error's power.",
            self._explanation(group),
        ]
        others = {c: np.mean([e.share(c) for e in group]) for c in LABELS if c != cause}
        following = max(others, key=others.__getitem__)
        if others[following] >= _NOTABLE_SHARE:
            subject = _SUBJECTS[following]
            detail.append(f"{subject} comes next, with {100 * others[following]:.0f} %.")
        return Conclusion(f"{gist} (SNR {snr} dB).", " ".join(detail))

    def _explanation(self, group: Sequence[StageError]) -> str:
        first, names = group[0], [error.stage for error in group]
        corrected = _range((self.mean(name, "snr_corrected_db") for name in names), ".0f")
        without = f"With the response and the mains left out, the SNR is {corrected} dB."
        match first.cause:
            case "converter":
                return f"{self._converter(first)} {without}"
            case "passband":
                return (
                    f"The device's {_filters_text(group, 'passband')} reshapes the EEG, as it is "
                    f"meant to. A wider passband would help. {without}"
                )
            case "filter":
                return (
                    f"The response shows a {_filters_text(group, 'filter')}. Switch it off, or "
                    f"declare it under [board] in a station if it is meant. {without}"
                )
            case "loading":
                return (
                    "The electrode's impedance and the device's input form a divider, which "
                    "lowers and delays the signal. Less input capacitance, more input resistance "
                    f"or a better contact would help. {without}"
                )
            case "gain":
                gains = _range((error.gain for error in group), ".3f")
                return (
                    f"The gain is {gains} where it should be 1, which SNR does not count. Check "
                    "the divider's ratio and the device's scale, or calibrate them."
                )
            case "mains":
                return self._mains(names)
            case "noise":
                return self._noise(names)
        return _ADVICE[first.cause]

    def _converter(self, error: StageError) -> str:
        declared, rate_hz = self.stages.declared, self.stages.rates_hz[error.stage]
        gain = np.sinc(_DROOP_HZ / rate_hz) ** error.sinc_order
        kind = f"The response droops like a sinc{error.sinc_order} filter, which"
        if declared and declared.converter.is_known:
            gain = declared.converter.gain(np.array([_DROOP_HZ]))[0]
            kind = f"Its sinc{error.sinc_order} filter"
            if declared.converter.averaged > 1:
                kind += ", with the board's averaging of samples,"
        return (
            f"{kind} takes {100 * (1 - gain):.2g} % off at {_DROOP_HZ:g} Hz, at {rate_hz:g} "
            "samples a second. That is no fault, and no better electrode changes it. A higher "
            "sample rate would help, as would undoing the droop in software."
        )

    def _mains(self, names: Sequence[str]) -> str:
        notched = _range((self.mean(name, "snr_filtered_db") for name in names), ".0f")
        advice = "Shielding, shorter leads or more distance from mains wiring would help."
        if self._comes_with_electrodes(names, "mains_uv"):
            advice = (
                "A lead with no electrode has less than half as much, so a lower electrode "
                "impedance or shielded leads would help."
            )
        return f"{advice} With a notch, the SNR is {notched} dB."

    def _noise(self, names: Sequence[str]) -> str:
        if self._is_noisy(names[0]):
            meant = _range(map(self._meant_noise_uv, names), ".2g")
            return (
                f"The declared board should have about {meant} µV, so look for a noisy input, a "
                "poor contact or interference."
            )
        declared = self.stages.declared
        step_uv = declared.converter.step_uv if declared and declared.converter.is_known else 0
        if all(step_uv**2 / 12 > self.errors[name].parts_uv["noise"] ** 2 / 2 for name in names):
            return (
                f"Most of it is rounding to the converter's step of {step_uv:.2g} µV. More gain "
                "or more bits would help."
            )
        if self._comes_with_electrodes(names, "noise_uv"):
            return (
                "A lead with no electrode has less than half as much, so a lower electrode "
                "impedance would help."
            )
        return "A quieter amplifier, more gain or a narrower band would help."

    def _comes_with_electrodes(self, names: Sequence[str], metric: str) -> bool:
        bare = [self.mean(name, metric) for name in self.errors if name not in self.electrodes]
        return bool(bare) and all(
            name in self.electrodes and self.mean(name, metric) > _TIMES_MORE * min(bare)
            for name in names
        )


def _filters_text(group: Sequence[StageError], cause: str) -> str:
    filters: list[Filter] = [one for error in group for one in error.filters[cause]]
    parts = []
    for kind, name in NAMES.items():
        if corners_hz := [one.corner_hz for one in filters if one.shape.kind == kind]:
            ends = dict.fromkeys(map(rounded_hz, (min(corners_hz), max(corners_hz))))
            parts.append(f"{name} at {' to '.join(ends)} Hz")
    return " with a ".join(parts)


def _range(values: Iterable[float], spec: str) -> str:
    finite = sorted(filter(np.isfinite, values))
    if not finite:
        return "unknown"
    ends = [format(end, spec) for end in (finite[0], finite[-1])]
    return " to ".join(dict.fromkeys(f"{float(end):.0f}" if "e+" in end else end for end in ends))


def _listed(names: Sequence[str]) -> str:
    shown = [shortened(name, _LONGEST_NAME) for name in names]
    if len(shown) > _MOST_NAMED + 1:
        shown[_MOST_NAMED:] = [f"{len(shown) - _MOST_NAMED} more stages"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))
