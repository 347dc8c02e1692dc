"""Recovery, time and interval coverage of circuit fits, beside impedance.py on the same spectra."""

import time
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np

from bench.electrodes.fit import fit_sweep
from bench.electrodes.sweep import Complexes, Floats, usable_sweep

FREQUENCY_HZ = np.geomspace(20, 1000, 200)
WIDE_HZ = np.geomspace(1, 1e5, 61)
NOISE = 0.003
GENERIC_GUESS = (100.0, 1e4, 1e-7)
GENERIC_TWO_ARC_GUESS = (100.0, 1e5, 1e-7, 1e4, 1e-8)
COMPARED, FOR_COVERAGE = 100, 2000

# Gives Rm, Re and Ce, and the low and high ends of their 95 % intervals.
Fitter = Callable[[Complexes], tuple[Floats, Floats, Floats]]


def spectra(count: int) -> list[tuple[Floats, Complexes]]:
    """Rm 50-500 Ω, Re 5 kΩ-2 MΩ and the corner at 20-300 Hz, each log-uniform."""
    random = np.random.default_rng(0)
    made = []
    for _ in range(count):
        rm, re, corner_hz = np.exp(random.uniform(np.log([50, 5e3, 20]), np.log([500, 2e6, 300])))
        real, imaginary = random.normal(0, NOISE, (2, len(FREQUENCY_HZ)))
        impedance = (rm + re / (1 + 1j * FREQUENCY_HZ / corner_hz)) * (1 + real + 1j * imaginary)
        made.append((np.array([rm, re, 1 / (2 * np.pi * corner_hz * re)]), impedance))
    return made


def ours(impedance: Complexes) -> tuple[Floats, Floats, Floats]:
    """All that `eegbench fit` computes: the models, the choice, and the Kramers-Kronig test."""
    fit = fit_sweep(usable_sweep("synthetic", FREQUENCY_HZ, impedance))
    found = [fit.parameters[name] for name in ("rm_ohm", "re_ohm", "ce_f")]
    value, low, high = np.array([(estimate.value, *estimate.ci95) for estimate in found]).T
    return value, low, high


def peer(weight_by_modulus: bool) -> Fitter:
    from impedance.models.circuits import CustomCircuit

    def fit(impedance: Complexes) -> tuple[Floats, Floats, Floats]:
        circuit = CustomCircuit("R0-p(R1,C1)", initial_guess=list(GENERIC_GUESS))
        circuit.fit(FREQUENCY_HZ, impedance, weight_by_modulus=weight_by_modulus)
        value, half = circuit.parameters_, 1.96 * circuit.conf_
        return value, value - half, value + half

    return fit


def measure(name: str, fitter: Fitter, count: int) -> None:
    cases = spectra(count)
    fitter(cases[0][1])  # imports are not part of a fit
    started_s = time.process_time()
    value, low, high = np.array([fitter(impedance) for _, impedance in cases]).transpose(1, 0, 2)
    each_ms = 1e3 * (time.process_time() - started_s) / count
    truth = np.array([truth for truth, _ in cases])
    recovered = np.all(np.abs(value / truth - 1)[:, 1:] < 0.02, axis=1).sum()
    rm, re, ce = 100 * np.mean((low <= truth) & (truth <= high), axis=0)
    print(
        f"{name:32} Re and Ce within 2 %: {recovered:4} of {count:4}   {each_ms:5.1f} ms CPU a fit"
        f"   95 % intervals cover Rm {rm:.1f} %, Re {re:.1f} %, Ce {ce:.1f} %"
    )


def two_arc_spectra(count: int, frequency_hz: Floats) -> list[tuple[Floats, Complexes]]:
    """Rm, Re, Ce, Re2 and Ce2. The corners are a factor of 5 or more apart, inside the sweep."""
    random = np.random.default_rng(0)
    low_hz, high_hz = frequency_hz[0], frequency_hz[-1]
    made = []
    for _ in range(count):
        rm, re, share = np.exp(random.uniform(np.log([50, 2e4, 0.05]), np.log([500, 2e6, 1])))
        slow_hz = np.exp(random.uniform(np.log(low_hz), np.log(high_hz / 10)))
        fast_hz = np.exp(random.uniform(np.log(5 * slow_hz), np.log(high_hz)))
        arcs = [(re, slow_hz), (share * re, fast_hz)]
        impedance = rm + sum(ohm / (1 + 1j * frequency_hz / hz) for ohm, hz in arcs)
        real, imaginary = random.normal(0, NOISE, (2, len(frequency_hz)))
        parts = [value for ohm, hz in arcs for value in (ohm, 1 / (2 * np.pi * hz * ohm))]
        made.append((np.array([rm, *parts]), impedance * (1 + real + 1j * imaginary)))
    return made


def our_two_arcs(frequency_hz: Floats, impedance: Complexes) -> Floats:
    """The model is not named: a spectrum for which another is chosen counts as missed."""
    found = fit_sweep(usable_sweep("synthetic", frequency_hz, impedance)).network
    return np.array([found.re_ohm, found.ce_f, found.re2_ohm, found.ce2_f])


def peer_two_arcs(frequency_hz: Floats, impedance: Complexes, by_modulus: bool) -> Floats:
    from impedance.models.circuits import CustomCircuit

    circuit = CustomCircuit("R0-p(R1,C1)-p(R2,C2)", initial_guess=list(GENERIC_TWO_ARC_GUESS))
    circuit.fit(frequency_hz, impedance, weight_by_modulus=by_modulus)
    arcs = np.reshape(circuit.parameters_[1:], (2, 2))
    return np.asarray(arcs[np.argsort(-arcs.prod(axis=1))].ravel())


def measure_two_arcs(name: str, fitter: Callable[[Floats, Complexes], Floats]) -> None:
    for frequency_hz in FREQUENCY_HZ, WIDE_HZ:
        cases = two_arc_spectra(COMPARED, frequency_hz)
        started_s = time.process_time()
        misses = [fitter(frequency_hz, impedance) / truth[1:] - 1 for truth, impedance in cases]
        each_ms = 1e3 * (time.process_time() - started_s) / COMPARED
        recovered = np.sum(np.abs(misses).max(axis=1) < 0.05)
        print(
            f"{name:32} both arcs within 5 %: {recovered:3} of {COMPARED}   {each_ms:5.1f} ms CPU a"
            f" fit   {len(frequency_hz)} points, {frequency_hz[0]:g} to {frequency_hz[-1]:g} Hz"
        )


def main() -> None:
    measure("eegbench", ours, COMPARED)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        measure("impedance.py", peer(False), COMPARED)
        measure("impedance.py, weight_by_modulus", peer(True), COMPARED)
        measure_two_arcs("eegbench", our_two_arcs)
        measure_two_arcs("impedance.py", partial(peer_two_arcs, by_modulus=False))
        measure_two_arcs("impedance.py, weight_by_modulus", partial(peer_two_arcs, by_modulus=True))
    measure("eegbench", ours, FOR_COVERAGE)


if __name__ == "__main__":
    main()
