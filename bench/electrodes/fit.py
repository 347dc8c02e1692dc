"""A sweep's circuit model: which one, how well it is known, and what to be wary of."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Literal

import numpy as np

from bench.base.errors import InputError
from bench.electrodes.circuit import QUOTED_HZ, impedance_ohm
from bench.electrodes.kramers_kronig import kramers_kronig_residuals
from bench.electrodes.least_squares import Solution, solve
from bench.electrodes.sweep import Residuals, Sweep
from instruments.wiring import Network

Model = Literal["rc", "cole"]

SYMBOLS = {"rm_ohm": "Rm", "re_ohm": "Re", "ce_f": "Ce", "alpha": "α"}

_COLE_ALPHA = 0.99  # any nearer to 1, and a capacitor describes the sweep to about 1 %
_COLE_SIGMAS = 4.0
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
        return [*_model_warnings(self), *_sweep_warnings(self)]

    def as_json(self) -> dict[str, object]:
        return {
            "name": self.sweep.name,
            "simulated": self.sweep.simulated,
            "model": self.model,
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
    models: dict[str, Model | None] = {"rc": "rc", "cole": "cole", "auto": None}
    name = "auto" if text is None else text.strip().lower()
    if name not in models:
        raise InputError(f"--model {text!r} is unknown. Give rc or cole, or leave it out.")
    return models[name]


def fit_sweep(sweep: Sweep, model: Model | None = None) -> Fit:
    """With no `model`, take RC unless the sweep clearly calls for a constant-phase element."""
    solution = solve(sweep, free_alpha=model == "cole")
    if model is None:
        cole = solve(sweep, free_alpha=True)
        model, solution = ("cole", cole) if _is_needed(cole, solution) else ("rc", solution)
    return Fit(
        sweep,
        model,
        solution.network,
        _estimates(solution, smallest_ohm=float(np.abs(sweep.impedance_ohm).min())),
        solution.residuals,
        kramers_kronig_residuals(sweep),
    )


def _is_needed(cole: Solution, rc: Solution) -> bool:
    """An F-test of the extra parameter, which must also be large enough to matter."""
    gained = (rc.residuals.rms**2 - cole.residuals.rms**2) * cole.degrees_of_freedom
    significant = gained > _COLE_SIGMAS**2 * max(cole.residuals.rms, 1e-6) ** 2
    return significant and cole.network.alpha < _COLE_ALPHA


def _estimates(solution: Solution, smallest_ohm: float) -> dict[str, Estimate]:
    from scipy.special import stdtrit

    student_t = float(stdtrit(solution.degrees_of_freedom, 0.975))
    estimates = {}
    for name, stderr in zip(SYMBOLS, solution.stderr, strict=False):
        value, half = getattr(solution.network, name), student_t * stderr
        if name in ("re_ohm", "ce_f"):  # fitted as logarithms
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
            f"The {'RC' if fit.model == 'rc' else 'Cole'} model does not fit: it misses the sweep "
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
