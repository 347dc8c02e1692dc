"""The HTML report of agreement between electrodes."""

from collections.abc import Sequence
from functools import partial
from itertools import cycle, product
from math import isfinite
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from bench.formats.recordings.recording import SIMULATED_NOTE
from bench.jobs.agreement import tables as agreement
from bench.jobs.agreement.analysis import ALPHA_HZ, BAND_HZ, Method
from bench.jobs.agreement.comparison import Trial
from bench.report.blocks import Cell, Page, Section
from bench.report.html import write_html
from bench.report.plotting import BLACK, PALETTE, log_scale, plot
from instruments.wording import count_of

_TERMS = (
    "Correlation and coherence are 1 for a channel that records just what the reference does; "
    "coherence ignores a filter or a delay between them. A benchmark is a second trusted "
    "electrode, which shows how much the distance from the reference costs. Alpha SNR is the power "
    "density from 8 to 13 Hz over that of the other frequencies. Kept is the share of the time "
    "that was free of artefacts."
)

_Styles = dict[str, tuple[str, str, str]]
"""Line, marker and colour by channel."""


def write_agreement_report(
    folder: Path, trials: Sequence[Trial], method: Method, notes: Sequence[str]
) -> None:
    """agreement.csv and report.html."""
    agreement.write_agreement_table(folder, trials)
    write_html(folder / "report.html", agreement_page(trials, method, notes))


def agreement_page(trials: Sequence[Trial], method: Method, notes: Sequence[str]) -> Page:
    reference, *names = dict.fromkeys(trial.name for trial in trials)
    colours = [colour for colour in PALETTE if colour != BLACK]
    looks = cycle(product(zip(("-", "--", ":"), "os^", strict=True), colours))
    styles = {name: (*look, colour) for name, (look, colour) in zip(names, looks, strict=False)}
    styles[reference] = ("-", "D", BLACK)
    spectra = [
        plot(partial(_draw_spectra, own, styles), f"{condition or 'All trials'}: mean spectra.")
        for condition, own in agreement.by_condition(trials).items()
    ]
    sections = [
        Section("Agreement", [*agreement.agreement_tables(trials, method), _TERMS]),
        Section("Spectra", ["The shaded band is the alpha rhythm's, from 8 to 13 Hz.", *spectra]),
    ]
    if measured := [trial for trial in trials if isfinite(trial.impedance_ohm)]:
        drawn = plot(partial(_draw_impedance, measured, styles), "One point a trial.")
        sections.append(Section("Quality against impedance", [drawn]))
    files = ", ".join(Path(file).name for file in dict.fromkeys(trial.file for trial in trials))
    summary = [f"From {files}.", agreement.method_sentence(method), *notes]
    compared = count_of(len(names), "channel")
    headline = Cell(f"{compared} against the reference, {reference}", "plain")
    simulated = any(note.endswith(SIMULATED_NOTE) for note in notes)
    found = agreement.conclusions(trials)
    return Page("Electrode agreement", headline, summary, sections, simulated, found)


def _draw_spectra(trials: Sequence[Trial], styles: _Styles, figure: Figure) -> None:
    density, coherence = figure.subplots(1, 2, sharex=True)
    frequency_hz = np.arange(BAND_HZ[0], BAND_HZ[1] + 1)
    for name, (line, _, colour) in styles.items():
        own = [t for t in trials if t.name == name and isfinite(t.agreement.coherence)]
        if not own:
            continue
        psd, shared = (
            np.mean(
                [
                    np.interp(frequency_hz, t.agreement.frequency_hz, getattr(t.agreement, key))
                    for t in own
                ],
                axis=0,
            )
            for key in ("psd_uv2_per_hz", "coherence_spectrum")
        )
        density.plot(frequency_hz, psd, line, color=colour, label=name)
        if own[0].role != "reference":
            coherence.plot(frequency_hz, shared, line, color=colour)
    density.set(xlabel="Frequency (Hz)", ylabel="Power density (µV²/Hz)")
    coherence.set(xlabel="Frequency (Hz)", ylabel="Coherence with the reference", ylim=(0, 1.02))
    for axes in (density, coherence):
        axes.axvspan(*ALPHA_HZ, color="#eef1f4", zorder=0)
    if density.lines:
        log_scale(density, "y")
        figure.legend(loc="outside right upper", ncols=1 + len(styles) // 15)


def _draw_impedance(trials: Sequence[Trial], styles: _Styles, figure: Figure) -> None:
    labels = {
        "correlation": "Correlation",
        "coherence": "Coherence",
        "alpha_snr_db": "Alpha SNR (dB)",
    }
    panels = figure.subplots(1, len(labels), sharex=True)
    for axes, (key, label) in zip(panels, labels.items(), strict=True):
        for name, (_, marker, colour) in styles.items():
            own = [t for t in trials if t.name == name]
            if own and (own[0].role != "reference" or key == "alpha_snr_db"):
                points = [(t.impedance_ohm / 1e3, getattr(t.agreement, key)) for t in own]
                axes.plot(*np.transpose(points), marker, color=colour, label=name)
        axes.set(xlabel="Impedance (kΩ)", ylabel=label)
    kiloohms = [trial.impedance_ohm / 1e3 for trial in trials]
    panels[0].set_xlim(min(kiloohms) / 2.5, max(kiloohms) * 2.5)
    log_scale(panels[0], "x")
    figure.legend(*panels[-1].get_legend_handles_labels(), loc="outside right upper")
