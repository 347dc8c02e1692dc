"""Sweeps of one kind of electrode at one site, taken together."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bench.base.errors import InputError
from bench.electrodes.circuit import QUOTED_HZ, series_capacitance_f
from bench.electrodes.fit import Fit, Model, fit_sweep
from bench.electrodes.library import SOURCE_ENDING, ElectrodeModel
from bench.electrodes.sweep import MIN_FREQUENCIES, Complexes, Floats, Sweep

Quantity = Callable[[Complexes, Floats], Floats]

QUANTITIES: dict[str, Quantity] = {
    "impedance_ohm": lambda impedance, _: np.abs(impedance),
    "resistance_ohm": lambda impedance, _: impedance.real,
    "series_capacitance_f": series_capacitance_f,
}


@dataclass(frozen=True)
class Band:
    mean: Floats
    ci95: Floats
    """Half the width of the Student-t interval; NaN when there is only one sweep."""
    ends: tuple[Floats, Floats] | None = None
    """The least and the greatest, where they are too few for the interval to be shown."""


@dataclass(frozen=True)
class Group:
    name: str
    fits: Sequence[Fit]
    subjects: Sequence[str]
    """Whom each of `fits` was measured on."""
    impedance_ohm: Complexes
    """Sweeps by the frequencies of `mean_fit`, which are those that all of them share."""
    mean_fit: Fit

    @property
    def frequency_hz(self) -> Floats:
        return self.mean_fit.sweep.frequency_hz

    def band(self, quantity: str) -> Band:
        return _band(QUANTITIES[quantity](self.impedance_ohm, self.frequency_hz), self.subjects)

    def quoted(self, quantity: str) -> tuple[float, float]:
        """The mean at 31 Hz and the half-width of its 95 % interval."""
        band = self.quoted_band(quantity)
        return float(band.mean), float(band.ci95)

    def quoted_band(self, quantity: str) -> Band:
        impedance = np.array([fit.quoted_ohm for fit in self.fits])
        return _band(QUANTITIES[quantity](impedance, np.array(QUOTED_HZ)), self.subjects)

    def electrode_model(self, name: str) -> ElectrodeModel:
        fit, network = self.mean_fit, self.mean_fit.network
        kind = "simulated sweep" if fit.sweep.simulated else "sweep"
        swept = f"one {kind}" if len(self.fits) == 1 else f"the mean of {len(self.fits)} {kind}s"
        source = (
            f"{fit.model} fit to {swept} of {self.name}, {self.frequency_hz[0]:g} to "
            f"{self.frequency_hz[-1]:g} Hz. {SOURCE_ENDING}"
        )
        values = {key: float(f"{value:.6g}") for key, value in vars(network).items()}
        # A mean can look sound although one of its sweeps was misread, or of no electrode at all.
        spoilt = [
            f"{each.sweep.name}, which is in the mean: {each.warnings[0]}"
            for each in self.fits
            if each is not fit and (each.sweep.warnings or each.load != "electrodes")
        ]
        return ElectrodeModel.model_validate(
            {"name": name, "source": source, "warnings": [*fit.warnings, *spoilt], **values}
        )

    def as_json(self) -> dict[str, object]:
        quoted = {
            quantity: dict(zip(("mean", "ci95"), self.quoted(quantity), strict=True))
            for quantity in QUANTITIES
        }
        return {
            "name": self.name,
            "sweeps": len(self.fits),
            "subjects": len(set(self.subjects)),
            "at_31hz": quoted,
            "fit": self.mean_fit.as_json(),
        }


def group_sweeps(
    name: str, sweeps: Sequence[Sweep], model: Model | None, subjects: Sequence[str] = ()
) -> Group:
    """Fit each sweep and their mean. Without `subjects`, the sweeps are repeats on one."""
    subjects = subjects or [""] * len(sweeps)
    fits = [fit_sweep(sweep, model) for sweep in sweeps]
    if len(sweeps) == 1:
        return Group(name, fits, subjects, sweeps[0].impedance_ohm[None], fits[0])
    frequency_hz, impedance = _on_shared_frequencies(name, sweeps)
    mean = _independent(impedance.real, subjects) + 1j * _independent(impedance.imag, subjects)
    simulated = any(sweep.simulated for sweep in sweeps)
    mean_sweep = Sweep(name, frequency_hz, mean.mean(axis=0), simulated=simulated)
    return Group(name, fits, subjects, impedance, fit_sweep(mean_sweep, model))


def _on_shared_frequencies(name: str, sweeps: Sequence[Sweep]) -> tuple[Floats, Complexes]:
    shared_hz = np.unique(sweeps[0].frequency_hz)
    for sweep in sweeps[1:]:
        shared_hz = np.intersect1d(shared_hz, sweep.frequency_hz)
        if len(shared_hz) < MIN_FREQUENCIES:
            raise InputError(
                f"{sweep.name} shares {len(shared_hz)} frequencies with the other sweeps of "
                f"{name}, too few to take their mean. Fit them one by one."
            )
    rows = [sweep.impedance_ohm[np.searchsorted(sweep.frequency_hz, shared_hz)] for sweep in sweeps]
    return shared_hz, np.array(rows)


def _independent(values: Floats, subjects: Sequence[str]) -> Floats:
    """Repeats on one subject say nothing of the next, so each subject counts once."""
    rows_of = defaultdict(list)
    for row, subject in zip(values, subjects, strict=True):
        rows_of[subject].append(row)
    if len(rows_of) == 1:
        return values
    return np.array([np.mean(rows, axis=0) for rows in rows_of.values()])


def _band(values: Floats, subjects: Sequence[str]) -> Band:
    from scipy.special import stdtrit

    from bench.analysis.statistics import FEWEST_FOR_INTERVAL  # which loads SciPy too

    rows = _independent(values, subjects)
    mean, count = rows.mean(axis=0), len(rows)
    if count == 1:
        return Band(mean, np.full_like(mean, np.nan))
    ends = (rows.min(axis=0), rows.max(axis=0)) if count < FEWEST_FOR_INTERVAL else None
    return Band(mean, stdtrit(count - 1, 0.975) * rows.std(axis=0, ddof=1) / np.sqrt(count), ends)
