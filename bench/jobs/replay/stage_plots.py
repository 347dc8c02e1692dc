"""Pictures of what each stage did to the signal."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from bench.analysis.response import CURVE_HZ
from bench.analysis.spectrum import SPECTRUM_HZ
from bench.analysis.statistics import spread_words
from bench.jobs.replay.curves import Phasors, declared_curve, mean_curve
from bench.jobs.replay.stages import CAUSES, StageScores
from bench.report.blocks import Plot, shortened
from bench.report.plotting import BLACK, BLUE, GREEN, GREY, PALETTE, VERMILION, log_scale, plot
from bench.setup.published import published_rows

_SNR_SERIES = (
    ("snr_corrected_db", "corrected", GREEN, "^"),
    ("snr_db", "as captured", VERMILION, "o"),
    ("snr_filtered_db", "notched", BLUE, "s"),
)
_HATCHES = ("//", "", "..", "", "xx", "\\\\", "--")
_LEAST_GAIN = 0.03
_RESPONSE_TICKS_HZ = (0.5, 2, 10, 30, 100)
_LINE_STYLES = ("-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)))
_LONGEST_NAME = 24
_MOST_BESIDE, _LEGEND_COLUMNS = 14, 4


def snr_plot(stages: StageScores, with_published: bool) -> Plot:
    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        rows = np.arange(len(stages.names))
        for shift, (metric, label, colour, marker) in zip((-0.2, 0, 0.2), _SNR_SERIES, strict=True):
            found = [stages.spread(name, metric) for name in stages.names]
            axes.hlines(rows + shift, [s.low for s in found], [s.high for s in found], colour)
            axes.plot([s.mean for s in found], rows + shift, marker, c=colour, label=label, ms=5)
            if with_published and metric != "snr_corrected_db":
                printed = [getattr(published_rows().get(n), metric, np.nan) for n in stages.names]
                label = "published" if metric == "snr_db" else ""
                axes.plot(printed, rows + shift, "x", color=BLACK, label=label)
        axes.set_yticks(rows, [_short(name) for name in stages.names])
        axes.set(xlabel="SNR (dB)", ylim=(len(rows) - 0.5, -0.5))
        figure.legend(loc="outside upper center", ncols=4)

    return plot(draw, f"SNR by stage. {_spread_words(stages)}", _height_in(stages))


def traces_plot(stages: StageScores) -> Plot:
    """For a notebook. The page draws its own."""

    def draw(figure: Figure) -> None:
        panels = figure.subplots(len(stages.scored), squeeze=False)[:, 0]
        for axes, (name, epochs) in zip(panels, stages.traces.worst_first().items(), strict=True):
            epoch, trace = next(iter(epochs.items()))
            time_s = trace.start_s + np.arange(trace.worst.start, trace.worst.stop) / trace.rate_hz
            axes.plot(time_s, trace.residual.values()[trace.worst], color=VERMILION, lw=0.8)
            axes.set_title(f"{name}, epoch {epoch}", loc="left", fontsize=9)
            axes.margins(x=0)
        panels[-1].set(xlabel="Time in the epoch (s)")
        figure.supylabel("Captured − played (µV)", fontsize=9)

    caption = "Each stage's residual in its worst stretch."
    return plot(draw, caption, 0.6 + 0.95 * len(stages.scored))


def spectra_plot(stages: StageScores) -> Plot:
    def draw(figure: Figure) -> None:
        panels = figure.subplots(1, 2, sharey=True)
        with np.errstate(divide="ignore"):
            spectra_db = {name: 10 * np.log10(stages.spectra(name)) for name in stages.scored}
        for axes, part, title in zip(
            panels, (1, 2), ("Captured", "Captured − played"), strict=True
        ):
            played = list(spectra_db.values())[-1][0]
            label = "played" if part == 1 else ""
            axes.plot(SPECTRUM_HZ, played, color=GREY, lw=3, alpha=0.5, label=label)
            for name, spectra in spectra_db.items():
                colour, style, _ = _look(stages, name)
                label = _short(name) if part == 1 else ""
                axes.plot(SPECTRUM_HZ, spectra[part], ls=style, color=colour, lw=0.9, label=label)
            axes.set(xlabel="Frequency (Hz)", title=title)
            log_scale(axes, "x")
        top_db = panels[0].get_ylim()[1]
        panels[0].set(ylabel="Density (dB re 1 µV²/Hz)", ylim=(top_db - 85, top_db))
        _legend(figure, stages)

    return plot(
        draw,
        "Spectra, averaged over the epochs (Welch, 2 s Hann segments).",
        3.8 + _legend_in(stages),
    )


def response_plot(stages: StageScores) -> Plot:
    def draw(figure: Figure) -> None:
        gain, phase = figure.subplots(1, 2)
        curves = {name: mean_curve(stages, name) for name in stages.scored}
        lines: list[tuple[Phasors, dict[str, Any]]] = []
        shown = np.any(np.isfinite(list(curves.values())), axis=0)
        if (declared := declared_curve(stages)) is not None:
            look = {"color": GREY, "lw": 5, "alpha": 0.4, "label": "declared"}
            lines.append((np.where(shown, declared, np.nan), look))
        for name, curve in curves.items():
            colour, style, _ = _look(stages, name)
            lines.append((curve, {"color": colour, "ls": style, "lw": 0.9, "label": _short(name)}))
        for curve, look in lines:
            gain_db = 20 * np.log10(np.maximum(np.abs(curve), _LEAST_GAIN))
            phase_deg = np.where(np.abs(curve) > 3 * _LEAST_GAIN, np.angle(curve, deg=True), np.nan)
            phase_deg[1:][np.abs(np.diff(phase_deg)) > 180] = np.nan  # where it wraps
            gain.plot(CURVE_HZ, gain_db, **look)
            phase.plot(CURVE_HZ, phase_deg, **look | {"label": ""})
        for axes, label, span in (gain, "Gain (dB)", 1), (phase, "Phase (°), lead positive", 5):
            low, high = axes.get_ylim()
            axes.set(xlabel="Frequency (Hz)", ylabel=label, xlim=(0.2, 125))
            axes.set_ylim(min(low, -span), max(high, span))
            axes.set_xscale("log")
            axes.set_xticks(_RESPONSE_TICKS_HZ, [f"{hz:g}" for hz in _RESPONSE_TICKS_HZ])
            axes.minorticks_off()
        _legend(figure, stages)

    caption = "Gain and phase wherever the stimulus shows them, without the delay that all share."
    if stages.declared:
        caption += (
            " The declared curve is for a lead with no electrode. What the station leaves open, "
            "such as a filter's order, is drawn as it was seen."
        )
    return plot(draw, caption, 3.4 + _legend_in(stages))


def mains_plot(stages: StageScores, impedances_ohm: Mapping[str, float]) -> Plot:
    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        for name, impedance_ohm in impedances_ohm.items():
            mains = stages.spread(name, "mains_uv")
            colour, _, marker = _look(stages, name)
            axes.plot([impedance_ohm / 1e3] * 2, [mains.low, mains.high], color=colour)
            axes.plot(impedance_ohm / 1e3, mains.mean, marker, color=colour, label=_short(name))
        axes.set(xlabel="Electrode model's |Z| at 31 Hz (kΩ)", ylabel="Mains (µV peak)")
        axes.set(xlim=(0, None), ylim=(0, None))
        _legend(figure, stages)

    caption = "The hum that each stage picks up from the mains, against its electrode's impedance."
    return plot(draw, f"{caption} {_spread_words(stages)}", 3.0 + _legend_in(stages))


def budget_plot(stages: StageScores) -> Plot:
    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        powers = np.array([[*stages.budget_uv(name).values()] for name in stages.names]) ** 2
        totals = np.sum(powers, axis=1)
        shares = np.nan_to_num(100 * powers / np.where(totals > 0, totals, np.nan)[:, None])
        lefts = np.cumsum(shares, axis=1) - shares
        rows = np.arange(len(totals))
        for k, cause in enumerate(CAUSES):
            style = {"color": PALETTE[k], "hatch": _HATCHES[k], "edgecolor": "white", "lw": 0}
            axes.barh(rows, shares[:, k], left=lefts[:, k], label=cause, **style)  # type: ignore[arg-type]
        labels = [
            f"{_short(name)}: {np.sqrt(power):.2f} µV"
            for name, power in zip(stages.names, totals, strict=True)
        ]
        axes.set_yticks(rows, labels)
        axes.set(
            xlabel="Share of the error's power (%)", xlim=(0, 100), ylim=(len(rows) - 0.5, -0.5)
        )
        figure.legend(loc="outside upper center", ncols=len(CAUSES))

    return plot(
        draw, "What each stage's error is made of, beside its total rms.", _height_in(stages)
    )


def _look(stages: StageScores, name: str) -> tuple[str, Any, str]:
    """A stage's colour, line and marker, the same in every plot. Grey is the stimulus's."""
    index = stages.names.index(name)
    return PALETTE[index % 7], _LINE_STYLES[index // 7 % len(_LINE_STYLES)], "os^vDP"[index % 6]


def _height_in(stages: StageScores) -> float:
    return 1.1 + 0.32 * len(stages.names)


def _legend(figure: Figure, stages: StageScores) -> None:
    if len(stages.names) > _MOST_BESIDE:
        figure.legend(loc="outside lower center", ncols=_LEGEND_COLUMNS)
    else:
        figure.legend(loc="outside right center")


def _legend_in(stages: StageScores) -> float:
    """The height of a legend that is too long to stand beside its plot."""
    count = len(stages.names)
    return 0.2 * (count // _LEGEND_COLUMNS + 1) if count > _MOST_BESIDE else 0.0


def _short(name: str) -> str:
    # matplotlib leaves a label that starts with _ out of the legend.
    return shortened(f" {name}" if name.startswith("_") else name, _LONGEST_NAME)


def _spread_words(stages: StageScores) -> str:
    return spread_words(stages.epoch_count, "epochs")
