"""A sweep's circuit model: which one, how well it is known, and what to be wary of."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass

import numpy as np

from bench.base.errors import InputError
from bench.electrodes.choice import simplest_supported
from bench.electrodes.circuit import QUOTED_HZ, impedance_ohm
from bench.electrodes.kramers_kronig import kramers_kronig_residuals
from bench.electrodes.least_squares import Model, Solution, solve
from bench.electrodes.sweep import Residuals, Sweep
from bench.electrodes.terminals import Load, fixture_warning, load_between_terminals
from instruments.wiring import Network

__all__ = ["SYMBOLS", "Estimate", "Fit", "Model", "fit_sweep", "model_named"]

SYMBOLS = {
    "rm_ohm": "Rm",
    "re_ohm": "Re",
    "ce_f": "Ce",
    "alpha": "α",
    "re2_ohm": "Re2",
    "ce2_f": "Ce2",
}

_TITLES: dict[Model, str] = {"rc": "RC", "cole": "Cole", "rc2": "two-arc"}
_MISFIT = 0.015
_INCONSISTENT = 0.005
_NOISY = 0.05
_UNDETERMINED = 0.25  # the 95 % interval's half-width against the value
_NEGLIGIBLE_RM = 0.02  # of the smallest |Z|
_OUTLIER_MEDIANS = 10.0


@dataclass(frozen=True)
class Estimate:
    value: float
    stderr: float
    ci95: tuple[float, float]
    determined: bool


@dataclass(frozen=True)
class Fit:
    sweep: Sweep
    model: Model
    network: Network
    parameters: Mapping[str, Estimate]
    """By the names of `Network`'s fields."""
    residuals: Residuals
    kramers_kronig: Residuals
    load: Load

    @property
    def describes_sweep(self) -> bool:
        return not self.residuals.trend_exceeds(_MISFIT)

    @property
    def consistent(self) -> bool:
        """Whether the sweep passes the Kramers-Kronig test."""
        return not self.kramers_kronig.trend_exceeds(_INCONSISTENT)

    @property
    def quoted_ohm(self) -> complex:
        """The measured impedance at 31 Hz. The model only carries the nearby readings there."""
        distance = np.log(self.sweep.frequency_hz / QUOTED_HZ)
        near = np.abs(distance) < 0.1
        if near.sum() > 2:
            residual = self.residuals.values[near].mean()
        else:
            residual = np.interp(0.0, distance, self.residuals.values)
        return complex(impedance_ohm(self.network, QUOTED_HZ) * np.exp(residual))

    @property
    def warnings(self) -> list[str]:
        if self.load != "electrodes":
            return [fixture_warning(self.sweep, self.load), *self.sweep.warnings]
        return [*self.sweep.warnings, *_model_warnings(self), *_sweep_warnings(self)]

    def as_json(self) -> dict[str, object]:
        return {
            "name": self.sweep.name,
            "simulated": self.sweep.simulated,
            "model": self.model,
            "load": self.load,
            "parameters": {name: asdict(value) for name, value in self.parameters.items()},
            "impedance_31hz_ohm": abs(self.quoted_ohm),
            "resistance_31hz_ohm": self.quoted_ohm.real,
            "reactance_31hz_ohm": self.quoted_ohm.imag,
            "points": len(self.sweep.frequency_hz),
            "residual_percent": 100 * self.residuals.rms,
            "kramers_kronig": {
                "consistent": self.consistent,
                "residual_percent": 100 * self.kramers_kronig.rms,
            },
            "warnings": self.warnings,
            "notes": self.sweep.notes,
        }


def model_named(text: str | None) -> Model | None:
    name = "auto" if text is None else text.strip().lower()
    for model in _TITLES:
        if name == model:
            return model
    if name != "auto":
        raise InputError(f"--model {text!r} is unknown. Give rc, cole or rc2, or leave it out.")
    return None


def fit_sweep(sweep: Sweep, model: Model | None = None) -> Fit:
    """With no `model`, take the simplest one that the sweep does not clearly speak against."""
    kramers_kronig = kramers_kronig_residuals(sweep)
    load = load_between_terminals(sweep, kramers_kronig.scatter)
    solution = solve(sweep, model) if model else simplest_supported(sweep, kramers_kronig)
    return Fit(
        sweep,
        solution.model,
        solution.network,
        _estimates(solution, smallest_ohm=float(np.abs(sweep.impedance_ohm).min())),
        solution.residuals,
        kramers_kronig,
        load,
    )


def _estimates(solution: Solution, smallest_ohm: float) -> dict[str, Estimate]:
    from scipy.special import stdtrit

    student_t = float(stdtrit(solution.degrees_of_freedom, 0.975))
    estimates = {}
    for name, stderr in solution.stderr.items():
        value, half = getattr(solution.network, name), student_t * stderr
        if name not in ("rm_ohm", "alpha"):  # fitted as logarithms
            factor = math.exp(half) if half < 100 else math.inf
            interval = (value / factor, value * factor)
            estimates[name] = Estimate(value, value * stderr, interval, half < _UNDETERMINED)
        else:
            ceiling, slack = (1.0, 0.0) if name == "alpha" else (math.inf, smallest_ohm)
            interval = (max(value - half, 0.0), min(value + half, ceiling))
            determined = half < max(_UNDETERMINED * value, _NEGLIGIBLE_RM * slack)
            estimates[name] = Estimate(value, stderr, interval, determined)
    return estimates


def _model_warnings(fit: Fit) -> Iterator[str]:
    if not fit.describes_sweep:
        yield (
            f"The {_TITLES[fit.model]} model does not fit: it misses the sweep "
            f"by {100 * fit.residuals.rms:.1f} % rms where the points scatter by "
            f"{100 * fit.residuals.scatter:.2g} %. Do not rely on its values or their errors."
        )
        return
    unknown = [SYMBOLS[name] for name, value in fit.parameters.items() if not value.determined]
    if unknown:
        yield (
            f"The sweep cannot determine {' or '.join(unknown)} to within "
            f"{100 * _UNDETERMINED:.0f} %. {_advice(fit)}"
        )


def _advice(fit: Fit) -> str:
    if fit.model == "rc2":
        if all(part.determined for name, part in fit.parameters.items() if name != "rm_ohm"):
            return "Sweep to higher frequencies."
        return "One of the two arcs lies outside the sweep or is not there: sweep a wider range."
    phase_deg = -np.angle(fit.sweep.impedance_ohm, deg=True)
    if np.median(phase_deg) > 60:
        return "The load is almost a capacitor here: sweep to lower frequencies."
    if np.median(np.abs(phase_deg)) < 10:
        return "The load is almost a resistor here: sweep a wider range."
    return "Sweep a wider range, or more points."


def _sweep_warnings(fit: Fit) -> Iterator[str]:
    frequency_hz, impedance = fit.sweep.frequency_hz, fit.sweep.impedance_ohm
    if np.median(np.angle(impedance, deg=True)) > 1:
        yield (
            "The reactance is positive, as an inductor's is. "
            "If the file holds −X, say so with --columns, such as f,R,-X."
        )
    if not fit.consistent:
        yield (
            f"The sweep fails the Kramers-Kronig check by {100 * fit.kramers_kronig.rms:.1f} % "
            "rms: the load drifted or is not linear, or a column was misread."
        )
    misses = np.abs(fit.kramers_kronig.values)
    if misses.max() > max(_OUTLIER_MEDIANS * np.median(misses), _NOISY):
        yield (
            f"The reading at {frequency_hz[misses.argmax()]:.4g} Hz stands "
            f"{100 * misses.max():.0f} % off its neighbours. Look for mains pick-up or movement."
        )
    elif fit.residuals.scatter > _NOISY:
        yield f"The points scatter by {100 * fit.residuals.scatter:.0f} %. Check the contacts."
    if not frequency_hz[0] <= QUOTED_HZ <= frequency_hz[-1]:
        yield f"The sweep does not span {QUOTED_HZ:g} Hz, so the figures there are extrapolated."
