"""The bench's decks around a netlist, and what it reads from their results."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from instruments.roles import Floats
from instruments.sim.spice.cards import NetlistError
from instruments.sim.spice.complaints import INSTANCE, complaint, floating
from instruments.sim.spice.netlist import Netlist
from instruments.sim.spice.ngspice import Plot, Solution, solve

Phasors = NDArray[np.complex128]

PROBE_HZ = 10.0
_LAST_RESORT = "Transient op started"
_UNUSED = ("frequency", "onoise_total", "v(onoise_total)")  # these may hold anything
_SOURCE_OHM = 100.0  # keeps a large drive from forcing endless current through a clamp diode
_SENSE_OHM = 1e8
_SENSE_H = 1e6


@dataclass(frozen=True)
class Responses:
    """For one volt on the + input alone, and for one volt on both inputs."""

    frequency_hz: Floats
    output_v: Phasors
    common_output_v: Phasors
    input_a: Phasors
    """Into the + input."""
    common_input_a: Phasors
    steady_input_a: float
    noise_hz: Floats
    noise_v2_per_hz: Floats
    noise_a2_per_hz: Floats
    noise_va_per_hz: Phasors


def small_signal(netlist: Netlist) -> Responses:
    # ngspice gives the noise of a voltage alone. The power of the output less a multiple of the
    # input current, in phase and then in quadrature, holds the correlation of the two.
    heard = ("v(out)", "v(inphase)", "v(out,inphase)", "v(out,quadrature)")
    plots = run(
        netlist,
        "vplus plus 0 dc 0 ac 1",
        f"{INSTANCE}0 plus 0 out 0 {netlist.name}",
        "vboth both 0 dc 0 ac 1",
        "vsense both sensed dc 0",
        f"{INSTANCE}1 sensed both common 0 {netlist.name}",
        f"hinphase inphase 0 vplus {-_SENSE_OHM}",
        "fquadrature quadrature 0 vplus 1",
        f"lquadrature quadrature 0 {_SENSE_H}",
        ".save v(out) v(common) i(vplus) i(vsense) onoise_spectrum onoise_total",
        ".op",
        ".ac dec 300 1e-7 1e6",
        # Each ends at a frequency of its own, since their order in the result is not fixed.
        *(f".noise {what} vplus dec 40 1e-2 {2**k}e6" for k, what in enumerate(heard)),
    )
    ac, steady = _named(plots, "AC")[0], _named(plots, "Operating")[0]
    if "v(common)" not in ac:  # the pin leads only to a part that does not use it
        raise floating(netlist, "out")
    noises = sorted(_named(plots, "Noise Spectral"), key=lambda plot: len(plot["frequency"]))
    noise_hz = noises[0]["frequency"]
    output, sensed, less_inphase, less_quadrature = (
        plot["onoise_spectrum"][: len(noise_hz)] ** 2 for plot in noises
    )
    current, reactance_ohm = sensed / _SENSE_OHM**2, 2 * np.pi * noise_hz * _SENSE_H
    inphase = (output + sensed - less_inphase) / (2 * _SENSE_OHM)
    quadrature = (output + reactance_ohm**2 * current - less_quadrature) / (2 * reactance_ohm)
    return Responses(
        frequency_hz=ac["frequency"].real,
        output_v=ac["v(out)"],
        common_output_v=ac["v(common)"],
        input_a=-ac["i(vplus)"],
        common_input_a=ac["i(vsense)"],
        steady_input_a=-float(steady["i(vplus)"][0]),
        noise_hz=noise_hz,
        noise_v2_per_hz=output,
        noise_a2_per_hz=current,
        noise_va_per_hz=inphase + 1j * quadrature,
    )


def on_offset(netlist: Netlist, offset_v: float) -> tuple[float, float]:
    """With a steady voltage on the + input: the steady output, and the size of the gain."""
    plots = run(
        netlist,
        *_driven(netlist, f"dc {offset_v:.6g} ac 1"),
        ".save v(out)",
        ".op",
        f".ac lin 1 {PROBE_HZ} {PROBE_HZ}",
    )
    ac, steady = _named(plots, "AC")[0], _named(plots, "Operating")[0]
    return float(steady["v(out)"][0]), float(abs(ac["v(out)"][0]))


def output_range_v(netlist: Netlist, peak_v: float) -> tuple[float, float]:
    """Where the output dwells at either end of a large sine, without the ringing."""
    try:
        (plot,) = run(
            netlist,
            *_driven(netlist, f"dc 0 sin(0 {peak_v:.2g} {PROBE_HZ})"),
            ".save v(out)",
            ".options method=gear itl4=100 reltol=3e-3 abstol=1e-9 vntol=1e-4",  # vendors' need it
            f".tran {0.005 / PROBE_HZ} {2 / PROBE_HZ}",
        )
    except NetlistError as error:
        raise NetlistError(
            f"{error} That was in seeking where the output clips: "
            "give that as simulation.front_end.swing_v instead."
        ) from error
    volts = np.interp(np.arange(400) / 200 / PROBE_HZ, plot.vectors["time"], plot.vectors["v(out)"])
    lowest_v, highest_v = np.percentile(volts, [5, 95])
    return float(lowest_v), float(highest_v)


def run(netlist: Netlist, *bench: str) -> list[Plot]:
    """The netlist with these cards around it."""
    solution = _solved(netlist, bench)
    if _LAST_RESORT in solution.log and _named(solution.plots, "AC"):
        # An operating point found that way is good, but the gains that follow it are not.
        circuit = [card for card in bench if not card.startswith(".")]
        steady = _solved(netlist, [*circuit, ".op"]).plots[0].vectors
        nodes = [name for name in steady if name.startswith("v(") and "#" not in name]
        hints = [f".nodeset {name}={steady[name][0]:.12g}" for name in nodes]
        solution = _solved(netlist, [*bench, *hints])
        if _LAST_RESORT in solution.log:
            raise NetlistError(
                f"{netlist.path}: ngspice finds no firm operating point. Use simpler models."
            )
    return solution.plots


def _solved(netlist: Netlist, bench: Sequence[str]) -> Solution:
    solution = solve("\n".join(["eegbench", netlist.text, *bench, ".options seed=1", ".end\n"]))
    log = solution.log.lower()
    loose = re.search(r"singular matrix: +check nodes? (\S+)", log)
    # It goes on from a floating node or a missing value as if all were well.
    if loose and ("source stepping failed" in log or not solution.plots):
        raise floating(netlist, loose[1])
    if not solution.plots or "missing token" in log:
        raise complaint(netlist, log)
    for plot in solution.plots:
        used = [v for name, v in plot.vectors.items() if name not in _UNUSED]
        if not all(np.isfinite(vector).all() for vector in used):
            raise NetlistError(f"{netlist.path}: ngspice found no finite result. Check its values.")
    return solution


def _driven(netlist: Netlist, source: str) -> list[str]:
    return [
        f"vsource source 0 {source}",
        f"rsource source plus {_SOURCE_OHM}",
        f"{INSTANCE}0 plus 0 out 0 {netlist.name}",
    ]


def _named(plots: list[Plot], start: str) -> list[dict[str, NDArray[Any]]]:
    return [plot.vectors for plot in plots if plot.name.startswith(start)]
