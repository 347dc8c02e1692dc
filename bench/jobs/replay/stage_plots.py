"""Pictures of what each stage did to the signal."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from bench.analysis.response import CURVE_HZ
from bench.analysis.spectrum import SPECTRUM_HZ
from bench.jobs.replay.curves import Phasors, declared_curve, mean_curve
from bench.jobs.replay.stages import CAUSES, StageScores
from bench.report.blocks import Plot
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
_LINE_STYLES = ("-", "--", ":")


def snr_plot(stages: StageScores, with_published: bool) -> Plot:
    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        rows = np.arange(len(stages.names))
        for shift, (metric, label, colour, marker) in zip((-0.2, 0, 0.2), _SNR_SERIES, strict=True):
            means, intervals = zip(
                *(vars(stages.estimate(name, metric)).values() for name in stages.names),
                strict=True,
            )
            axes.errorbar(
                means, rows + shift, xerr=intervals, fmt=marker, color=colour, label=label, ms=5
            )
            if with_published and metric != "snr_corrected_db":
                printed = [getattr(published_rows().get(n), metric, np.nan) for n in stages.names]
                label = "published" if metric == "snr_db" else ""
                axes.plot(printed, rows + shift, "x", color=BLACK, label=label)
        axes.set_yticks(rows, stages.names)
        axes.set(xlabel="SNR (dB)", ylim=(len(rows) - 0.5, -0.5))
        figure.legend(loc="outside upper center", ncols=4)

    return plot(draw, "SNR by stage: means with 95 % intervals.", _height_in(stages))


def traces_plot(stages: StageScores) -> Plot:
    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        peak_uv = max(float(np.max(np.abs(e.played_uv))) for e in stages.excerpts.values())
        step_uv = 2 * peak_uv or 1.0
        for row, excerpt in enumerate(stages.excerpts.values()):
            captured = np.clip(excerpt.captured_uv, -step_uv, step_uv)
            for values, colour, label, width in (
                (captured, VERMILION, "captured", 1.1),
                (excerpt.played_uv, BLACK, "played", 0.5),
            ):
                shifted = values - row * step_uv
                axes.plot(excerpt.time_s, shifted, color=colour, lw=width, label=label * (row == 0))
        axes.set_yticks(-step_uv * np.arange(len(stages.excerpts)), list(stages.excerpts))
        axes.set(xlabel="Time in the epoch (s)", ylabel=f"{step_uv:.3g} µV between rows")
        axes.margins(x=0, y=0.01)
        figure.legend(loc="outside upper center", ncols=2)

    caption = "Each stage over the stimulus, aligned and with its offset removed; nothing filtered."
    return plot(draw, caption, 1.2 + 0.6 * len(stages.excerpts))


def spectra_plot(stages: StageScores) -> Plot:
    def draw(figure: Figure) -> None:
        panels = figure.subplots(1, 2, sharey=True)
        with np.errstate(divide="ignore"):
            spectra_db = {name: 10 * np.log10(stages.spectra(name)) for name in stages.excerpts}
        for axes, part, title in zip(
            panels, (1, 2), ("Captured", "Captured − played"), strict=True
        ):
            played = list(spectra_db.values())[-1][0]
            axes.plot(
                SPECTRUM_HZ, played, color=GREY, lw=3, alpha=0.5, label="played" * (part == 1)
            )
            for name, spectra in spectra_db.items():
                colour, style, _ = _look(stages, name)
                label = name * (part == 1)
                axes.plot(SPECTRUM_HZ, spectra[part], style, color=colour, lw=0.9, label=label)
            axes.set(xlabel="Frequency (Hz)", title=title)
            log_scale(axes, "x")
        top_db = panels[0].get_ylim()[1]
        panels[0].set(ylabel="Density (dB re 1 µV²/Hz)", ylim=(top_db - 85, top_db))
        figure.legend(loc="outside right center")

    return plot(draw, "Spectra, averaged over the epochs (Welch, 2 s Hann segments).", 3.8)


def response_plot(stages: StageScores) -> Plot:
    def draw(figure: Figure) -> None:
        gain, phase = figure.subplots(1, 2)
        curves = {name: mean_curve(stages, name) for name in stages.excerpts}
        lines: list[tuple[Phasors, dict[str, Any]]] = []
        shown = np.any(np.isfinite(list(curves.values())), axis=0)
        if (declared := declared_curve(stages)) is not None:
            look = {"color": GREY, "lw": 5, "alpha": 0.4, "label": "declared"}
            lines.append((np.where(shown, declared, np.nan), look))
        for name, curve in curves.items():
            colour, style, _ = _look(stages, name)
            lines.append((curve, {"color": colour, "ls": style, "lw": 0.9, "label": name}))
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
        figure.legend(loc="outside right center")

    caption = "Gain and phase wherever the stimulus shows them, without the delay that all share."
    if stages.declared:
        caption += (
            " The declared curve is for a lead with no electrode. What the station leaves open, "
            "such as a filter's order, is drawn as it was seen."
        )
    return plot(draw, caption, 3.4)


def mains_plot(stages: StageScores, impedances_ohm: Mapping[str, float]) -> Plot:
    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        for name, impedance_ohm in impedances_ohm.items():
            mains = stages.estimate(name, "mains_uv")
            colour, _, marker = _look(stages, name)
            style = {"fmt": marker, "color": colour, "label": name}
            axes.errorbar(impedance_ohm / 1e3, mains.mean, mains.ci95, **style)  # type: ignore[arg-type]
        axes.set(xlabel="Electrode model's |Z| at 31 Hz (kΩ)", ylabel="Mains (µV peak)")
        axes.set(xlim=(0, None), ylim=(0, None))
        figure.legend(loc="outside right center")

    return plot(draw, "Mains against impedance: means with 95 % intervals.", 3.0)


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
        labels = [f"{n}: {np.sqrt(p):.2f} µV" for n, p in zip(stages.names, totals, strict=True)]
        axes.set_yticks(rows, labels)
        axes.set(
            xlabel="Share of the error's power (%)", xlim=(0, 100), ylim=(len(rows) - 0.5, -0.5)
        )
        figure.legend(loc="outside upper center", ncols=len(CAUSES))

    return plot(
        draw, "What each stage's error is made of, beside its total rms.", _height_in(stages)
    )


def _look(stages: StageScores, name: str) -> tuple[str, str, str]:
    """A stage's colour, line and marker, the same in every plot. Grey is the stimulus's."""
    index = stages.names.index(name)
    return PALETTE[index % 7], _LINE_STYLES[index // 7 % 3], "os^vDP"[index % 6]


def _height_in(stages: StageScores) -> float:
    return 1.1 + 0.32 * len(stages.names)
