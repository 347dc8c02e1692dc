"""The picture of a conformance report."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from bench.engine.result import Check
from bench.jobs.conformance.measure import Sheet
from bench.report.blocks import Plot
from bench.report.plotting import BLACK, PALETTE, log_scale, plot

_RESPONSE_HZ = {
    "response_0p16hz_percent": 0.16,
    "response_0p5hz_percent": 0.5,
    "response_50hz_percent": 50.0,
}
_IMPEDANCE_HZ = {"input_impedance_10hz_ohm": 10.0, "input_impedance_50hz_ohm": 50.0}


def frequency_plot(sheet: Sheet, checks: Sequence[Check]) -> Plot:
    def draw(figure: Figure) -> None:
        response, impedance = figure.subplots(1, 2)
        frequency_hz = np.geomspace(sheet.response_hz[0], sheet.response_hz[-1])
        for k, stage in enumerate(sheet.stages):
            if stage.channel in sheet.silent:
                continue
            colour, style = PALETTE[k % len(PALETTE)], "-" if k < len(PALETTE) else "--"
            percent, label = sheet.response_percent[k], str(stage.channel)
            response.plot(sheet.response_hz, percent, f".{style}", color=colour, label=label)
            resistance_ohm = sheet.channels["input_resistance_ohm"][k].value
            susceptance = 2 * np.pi * frequency_hz * sheet.channels["input_capacitance_f"][k].value
            megohms = 1e-6 / np.hypot(1 / resistance_ohm, susceptance)
            impedance.plot(frequency_hz, megohms, style, color=colour)
        for axes, places, scale in ((response, _RESPONSE_HZ, 1), (impedance, _IMPEDANCE_HZ, 1e-6)):
            for name, least, most in {
                (c.metric, c.min, c.max) for c in checks if c.metric in places
            }:
                for end, marker in ((least, "^"), (most, "v")):
                    if end is not None:
                        axes.plot(places[name], end * scale, marker, color=BLACK)
            axes.set_xlabel("Frequency (Hz)")
            if np.all(axes.dataLim.intervalx > 0):
                log_scale(axes, "x")
        response.set_ylabel("Gain against 5 Hz (%)")
        impedance.set_ylabel("Input |Z| (MΩ)")
        if np.all(impedance.dataLim.intervaly > 0):
            log_scale(impedance, "y")
        figure.legend(loc="outside upper center", ncols=len(PALETTE), title="Channel")

    return plot(
        draw,
        "Frequency response, and the impedance of the fitted R ∥ C. Triangles mark limits.",
        3.8,
    )
