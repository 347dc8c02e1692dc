"""The bench's decks around a netlist, and ngspice's complaints traced to the netlist's lines."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from instruments.roles import Floats
from instruments.sim.spice.cards import Card, NetlistError
from instruments.sim.spice.netlist import Netlist
from instruments.sim.spice.ngspice import Plot, solve

Phasors = NDArray[np.complex128]

PROBE_HZ = 10.0
_INSTANCE = "xeegbench"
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
        f"{_INSTANCE}0 plus 0 out 0 {netlist.name}",
        "vboth both 0 dc 0 ac 1",
        "vsense both sensed dc 0",
        f"{_INSTANCE}1 sensed both common 0 {netlist.name}",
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
        raise _floating(netlist, "out")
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


def on_offsets(netlist: Netlist, offsets_v: Sequence[float]) -> tuple[Floats, Floats]:
    """For each steady voltage on the + input, the steady output and the size of the gain."""
    outputs = [f"v(out{k})" for k in range(len(offsets_v))]
    plots = run(
        netlist,
        *(_driven(netlist, k, f"dc {volts:.6g} ac 1") for k, volts in enumerate(offsets_v)),
        f".save {' '.join(outputs)}",
        ".op",
        f".ac lin 1 {PROBE_HZ} {PROBE_HZ}",
    )
    ac, steady = _named(plots, "AC")[0], _named(plots, "Operating")[0]
    return np.array([steady[o][0] for o in outputs]), np.abs([ac[o][0] for o in outputs])


def output_range_v(netlist: Netlist, peak_v: float) -> tuple[float, float]:
    """The extremes of the output in two cycles of a sine at the input."""
    plots = run(
        netlist,
        _driven(netlist, 0, f"dc 0 sin(0 {peak_v:.2g} {PROBE_HZ})"),
        ".save v(out0)",
        f".tran {0.005 / PROBE_HZ} {2 / PROBE_HZ}",
    )
    volts = plots[0].vectors["v(out0)"]
    return float(volts.min()), float(volts.max())


def run(netlist: Netlist, *bench: str) -> list[Plot]:
    """The netlist with these cards around it."""
    solution = solve("\n".join(["eegbench", netlist.text, *bench, ".options seed=1", ".end\n"]))
    log = solution.log.lower()
    floating = re.search(r"singular matrix: +check nodes? (\S+)", log)
    # It goes on from a floating node or a missing value as if all were well.
    if floating and ("source stepping failed" in log or not solution.plots):
        raise _floating(netlist, floating[1])
    if not solution.plots or "missing token" in log:
        raise _complaint(netlist, log)
    for plot in solution.plots:
        if not all(np.isfinite(v).all() for name, v in plot.vectors.items() if name != "frequency"):
            raise NetlistError(f"{netlist.path}: ngspice found no finite result. Check its values.")
    return solution.plots


def _driven(netlist: Netlist, number: int, source: str) -> str:
    return (
        f"v{number} source{number} 0 {source}\n"
        f"r{number} source{number} in{number} {_SOURCE_OHM}\n"
        f"{_INSTANCE}{number} in{number} 0 out{number} 0 {netlist.name}"
    )


def _named(plots: list[Plot], start: str) -> list[dict[str, NDArray[Any]]]:
    return [plot.vectors for plot in plots if plot.name.startswith(start)]


def _floating(netlist: Netlist, node: str) -> NetlistError:
    name, _, branch = node.partition("#")
    place = _place(name) or [netlist.front_end.pins[2]]
    card = netlist.card_at(place)
    if branch:
        return _error(netlist, card, f"{place[-1]} is in a loop of voltage sources. Open it.")
    problem = f"node {place[-1]} is floating: it has no path for direct current. Give it one."
    return _error(netlist, card, problem)


def _complaint(netlist: Netlist, log: str) -> NetlistError:
    lines = [" ".join(line.split()) for line in log.splitlines() if line.strip()]
    noise = ("note", "trying gmin", "supplies", "netlist line", "error on line", "simulation int")
    said = [line for line in lines if not line.startswith(noise) and "stepping" not in line]
    reason = "; ".join(said[:4])[:300] or "it stopped without a word"
    return _error(netlist, _culprit(netlist, lines), f"ngspice cannot solve it: {reason}.")


def _culprit(netlist: Netlist, lines: list[str]) -> Card | None:
    """ngspice's own line numbers are often 0, so it is found by what the log quotes."""
    log = "\n".join(lines)
    if place := _place(log):
        # Controlled sources become several elements, with names made from the first.
        return netlist.card_at([*place[:-1], re.sub(r"^b(?=[eg])|^a\$poly\$", "", place[-1])])
    if unknown := re.search(r"undefined (?:parameter|number) \[(\w+)\]", log):
        used = re.compile(rf"[={{'].*\b{unknown[1]}\b")
        return next((card for card in netlist.cards if used.search(card.text)), None)
    if wrong := re.search(r"expression err: (.+)", log):
        start = re.sub(r"[ {}]", "", wrong[1])[:20]
        quoted = [card for card in netlist.cards if start in re.sub(r"[ {}]", "", card.text)]
    else:
        quoted = [card for card in netlist.cards if card.text in lines]
    return quoted[0] if quoted else None


def _place(text: str) -> list[str]:
    found = re.search(rf"{_INSTANCE}\d+\.([^\s:\"]+)", text)
    return found[1].split(".") if found else []


def _error(netlist: Netlist, card: Card | None, problem: str) -> NetlistError:
    return card.error(problem) if card else NetlistError(f"{netlist.path}: {problem}")
