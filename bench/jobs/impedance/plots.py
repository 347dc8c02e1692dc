"""Plots of sweeps and their fits."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from bench.electrodes.circuit import GUIDELINE_OHM, impedance_ohm
from bench.electrodes.fit import Fit
from bench.electrodes.groups import Group
from bench.report.blocks import Plot
from bench.report.plotting import BLACK, BLUE, GREY, PALETTE, VERMILION, log_scale, plot

_CURVES = (
    ("impedance_ohm", "|Z|", "Ω"),
    ("resistance_ohm", "Series R", "Ω"),
    ("series_capacitance_f", "Series C", "F"),
)


def curves_plot(groups: Sequence[Group]) -> Plot:
    all_hz = np.concatenate([group.frequency_hz for group in groups])

    def draw(figure: Figure) -> None:
        panels = figure.subplots(1, len(_CURVES))
        panels[0].axhline(GUIDELINE_OHM, color=GREY, linestyle=":")
        for axes, (quantity, label, unit) in zip(panels, _CURVES, strict=True):
            for index, group in enumerate(groups):
                _draw_band(axes, group, quantity, index)
            if any(np.any(np.asarray(line.get_ydata()) > 0) for line in axes.lines):
                log_scale(axes, "y", unit)
            axes.set_xlim(all_hz.min(), all_hz.max())  # a resistor has no C to draw
            _against_frequency(axes, label)
        names = [group.name for group in groups]
        figure.legend(panels[1].lines, names, loc="outside lower center", ncols=3)

    caption = (
        "Means for the pair of electrodes, shaded with their 95 % intervals, or the range of two. "
        "The dotted line is the 5 kΩ guideline for one electrode."
    )
    return plot(draw, caption, height_in=4.0)


def fit_plot(fit: Fit) -> Plot:
    frequency_hz, measured_ohm = fit.sweep.frequency_hz, fit.sweep.impedance_ohm
    smooth_hz = np.geomspace(frequency_hz[0], frequency_hz[-1], 100)
    fitted_ohm = impedance_ohm(fit.network, smooth_hz)

    def draw(figure: Figure) -> None:
        figure.suptitle(fit.sweep.name, x=0.01, ha="left", fontweight="bold")
        modulus, nyquist, phase, residual = figure.subplots(2, 2).flat
        for hz, ohm, marks, colour, label in (
            (frequency_hz, measured_ohm, ".", BLUE, "sweep"),
            (smooth_hz, fitted_ohm, "-", BLACK, f"{fit.model} fit"),
        ):
            modulus.plot(hz, np.abs(ohm), marks, color=colour, label=label)
            phase.plot(hz, np.angle(ohm, deg=True), marks, color=colour)
            nyquist.plot(ohm.real, -ohm.imag, marks, color=colour)
        log_scale(modulus, "y", "Ω")
        _against_frequency(modulus, "|Z|")
        modulus.legend()
        _against_frequency(phase, "Phase (°)")
        nyquist.set(xlabel="R", ylabel="−X")
        for axis in (nyquist.xaxis, nyquist.yaxis):
            axis.set_major_formatter(EngFormatter("Ω"))
        nyquist.locator_params(nbins=5)
        nyquist.set_aspect("equal", adjustable="datalim")
        _draw_residuals(residual, fit)

    caption = f"{fit.sweep.name}: Bode plots, Nyquist plot and the residuals, sweep less fit."
    return plot(draw, caption, height_in=4.8)


def _draw_band(axes: Axes, group: Group, quantity: str, index: int) -> None:
    band, colour = group.band(quantity), PALETTE[index % len(PALETTE)]
    mean = np.where(band.mean > 0, band.mean, np.nan)
    dashes = "-" if index < len(PALETTE) else "--"
    axes.plot(group.frequency_hz, mean, dashes, color=colour)
    # An interval that reaches below zero has no lower edge on a logarithmic axis.
    low, high = band.ends or (mean - band.ci95, mean + band.ci95)
    low = np.maximum(low, mean / 10)
    axes.fill_between(group.frequency_hz, low, high, color=colour, alpha=0.2, linewidth=0)


def _draw_residuals(axes: Axes, fit: Fit) -> None:
    frequency_hz, percent = fit.sweep.frequency_hz, 100 * fit.residuals.values
    axes.axhline(0, color=BLACK, linewidth=0.8)
    axes.plot(frequency_hz, percent.real, color=BLUE, linewidth=0.8, label="|Z| (%)")
    axes.plot(frequency_hz, percent.imag, color=VERMILION, linewidth=0.8, label="phase (0.01 rad)")
    _against_frequency(axes, "Residual (%)")
    axes.legend(ncols=2, loc="lower right", bbox_to_anchor=(1, 0.97))


def _against_frequency(axes: Axes, label: str) -> None:
    axes.set(xlabel="Frequency (Hz)", ylabel=label)
    log_scale(axes, "x")
