"""The HTML report of contact quality."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, Colormap, ListedColormap, Normalize
from matplotlib.figure import Figure

from bench.jobs.contact import tables as contact
from bench.jobs.contact.analysis.indices import AMBER_FROM, RED_FROM
from bench.jobs.contact.analysis.loadings import Loadings
from bench.jobs.contact.analysis.result import ContactResult
from bench.jobs.contact.analysis.status import STATUSES
from bench.jobs.contact.analysis.windows import Floats
from bench.report.blocks import Page, Plot, Section, Table, number
from bench.report.html import write_html
from bench.report.plotting import BLUE, GREEN, GREY, ORANGE, SKY, VERMILION, plot

_MOST_COLUMNS = 600
_MOST_CHANGES = 200
_UNITS = ((4 * 3600, 3600, "h"), (600, 60, "min"), (0, 1, "s"))  # from, in seconds, name
_LEADER = {"arrowstyle": "-", "linestyle": ":", "linewidth": 0.7, "color": GREY}
_METRIC_HEADERS = {
    "line_rms_uv": "Mains (µV rms)",
    "offset_uv": "Offset (µV)",
    "drift_uv_per_s": "Drift (µV/s)",
    "eeg_rms_uv": "1–40 Hz (µV rms)",
    "rms_uv": "Overall (µV rms)",
    "max_gradient_uv_per_ms": "Gradient (µV/ms)",
    "zero_crossings_per_s": "Zero crossings (1/s)",
    "kurtosis": "Kurtosis",
}


def write_contact_report(
    folder: Path,
    source: str,
    result: ContactResult,
    reference: str,
    notes: Sequence[str],
    simulated: bool = False,
) -> None:
    """The CSV tables and report.html."""
    contact.write_contact_tables(folder, result)
    extent = f"{len(result.channels)} channels over {contact.clock_time(result.duration_s)}."
    sections = contact_sections(result, reference)
    summary = [f"{extent} {contact.mains_sentence(result)}", *notes]
    page = Page(
        f"Contact quality: {source}", contact.headline(result), summary, sections, simulated
    )
    write_html(folder / "report.html", page)


def contact_sections(result: ContactResult, reference: str) -> list[Section]:
    status: list[Table | Plot] = [contact.status_table(result, reference), status_map(result)]
    return [
        Section("Status", [*status, *contact.changes_tables(result, _MOST_CHANGES)]),
        Section("Mains and the Enobio index", index_maps(result)),
        Section("Window metrics", [_metrics_table(result)]),
        Section("Channels that stand out", _natarov_blocks(result)),
    ]


def status_map(result: ContactResult) -> Plot:
    colours = ListedColormap([SKY, ORANGE, VERMILION, GREY])
    norm = BoundaryNorm(np.arange(len(STATUSES) + 1) - 0.5, len(STATUSES))
    caption = "Status by channel and time."
    return _map(result, result.statuses.astype(float), colours, norm, STATUSES, caption)


def index_maps(result: ContactResult) -> list[Plot]:
    colours = ListedColormap([GREEN, ORANGE, VERMILION])
    norm = BoundaryNorm([0, AMBER_FROM, RED_FROM, 1.0001], 3)
    caption = (
        "The quality index of the Enobio headset, from 0 (best) to 1. It rises with mains, "
        "offset and artefacts."
    )
    maps = [_map(result, result.quality_index, colours, norm, "Enobio index", caption)]
    if np.isfinite(result.relative_mains_log10).any():
        label = "Relative power (log10)"
        caption = (
            "A poor contact picks up more mains than the others (Casadei and Ferrero). "
            "A step of 1 is ten times the power. White means that there was no signal."
        )
        relative = result.relative_mains_log10
        maps.insert(0, _map(result, relative, "cividis", Normalize(-1, 3), label, caption))
    return maps


def _map(
    result: ContactResult,
    values: Floats,
    colours: Colormap | str,
    norm: Normalize,
    key: str | tuple[str, ...],
    caption: str,
) -> Plot:
    """`key` labels the colour bar, or names each of its values."""
    pooled = -(-len(values) // _MOST_COLUMNS)
    image = np.fmax.reduceat(values, np.arange(0, len(values), pooled)).T
    unit_s, unit = next((size, name) for least, size, name in _UNITS if result.duration_s >= least)

    def draw(figure: Figure) -> None:
        axes = figure.add_subplot()
        extent = (0, result.duration_s / unit_s, len(image) - 0.5, -0.5)
        shown = axes.imshow(
            image, colours, norm, aspect="auto", interpolation="none", extent=extent
        )
        axes.set_yticks(range(len(image)), [channel.name for channel in result.channels])
        axes.hlines(np.arange(len(image) - 1) + 0.5, *extent[:2], color="white", linewidth=1)
        axes.set_xlabel(f"Time ({unit})")
        axes.grid(False)
        bar = figure.colorbar(shown, label=key if isinstance(key, str) else "", pad=0.015)
        if not isinstance(key, str):
            bar.set_ticks(range(len(key)), labels=key)

    worst = f" Each column shows the worst of {pooled} windows." if pooled > 1 else ""
    return plot(draw, caption + worst, max(0.9 + 0.17 * len(image), 2.0))


def _metrics_table(result: ContactResult) -> Table:
    return Table(
        ["Channel", *_METRIC_HEADERS.values(), "z index"],
        [
            [
                channel.name,
                *(number(channel.metrics[name], ".1f") for name in _METRIC_HEADERS),
                number(channel.z_index, "+.2f"),
            ]
            for channel in result.channels
        ],
        "Medians over 2 s windows. The z index is how many standard deviations a channel lies "
        "from this recording's good windows, on average.",
    )


def _natarov_blocks(result: ContactResult) -> list[str | Table | Plot]:
    blocks: list[str | Table | Plot] = [
        "Natarov et al. look for channels that behave unlike the rest, or that follow a motion "
        "sensor. Channels that point the same way below record much the same. These views have no "
        "part in the status."
    ]
    if loadings := result.loadings:
        caption = (
            "Loadings of the channels (dots, coloured by status) and any motion sensors "
            "(squares), and the cosine of the angle between each two."
        )
        blocks.append(plot(lambda figure: _draw_loadings(figure, loadings, result), caption, 4.4))
    ranked = [channel for channel in result.channels if np.isfinite(channel.natarov_mains)]
    rows = [
        [channel.name, "named" if channel.natarov_named else "", number(channel.natarov_mains)]
        for channel in sorted(ranked, key=lambda channel: -channel.natarov_mains)
    ]
    if rows:
        caption = "Their rule names the highest and the lowest: always a quarter of the channels."
        headers = ["Channel", "Their rule", "Mains density against the largest"]
        blocks.append(Table(headers, rows, caption, text_columns=2))
    return blocks


def _draw_loadings(figure: Figure, loadings: Loadings, result: ContactResult) -> None:
    left, right = figure.subplots(1, 2)
    statuses = {channel.name: channel.status for channel in result.channels}
    colours = dict(zip(STATUSES, (BLUE, ORANGE, VERMILION, GREY), strict=True))
    for name, (x, y) in zip(loadings.names, loadings.vectors, strict=True):
        left.plot([0, x], [0, y], color="#d0d5da", linewidth=0.6, zorder=1)
        style = (colours[statuses[name]], "o") if name in statuses else (GREEN, "s")
        left.scatter(x, y, color=style[0], marker=style[1], s=18, zorder=2)
    _label_points(left, loadings)
    first, second = loadings.variance_shares
    left.set_xlabel(f"Loading on component 1 ({first:.0%} of the variance)")
    left.set_ylabel(f"Loading on component 2 ({second:.0%})")
    left.margins(x=0.6, y=0.12)
    _draw_cosines(figure, right, loadings)


def _label_points(axes: Axes, loadings: Loadings) -> None:
    """The points lie close together, so their names stand in a column on either side."""
    points = sorted(zip(loadings.names, loadings.vectors, strict=True), key=lambda p: p[1][0])
    half = len(points) // 2
    for side, edge, towards in (points[:half], 0.01, 1), (points[half:], 0.99, 0):
        for row, (name, (x, y)) in enumerate(sorted(side, key=lambda p: p[1][1])):
            axes.annotate(
                re.sub(r"(?i)^EEG\s+(?=\D)|-ref$", "", name),
                (x, y),
                (edge, (row + 0.5) / len(side)),
                textcoords="axes fraction",
                ha="left" if towards else "right",
                va="center",
                fontsize=7,
                arrowprops={**_LEADER, "relpos": (towards, 0.5)},
            )


def _draw_cosines(figure: Figure, axes: Axes, loadings: Loadings) -> None:
    shown = axes.imshow(loadings.correlation, "PuOr", vmin=-1, vmax=1, interpolation="none")
    places = range(len(loadings.names))
    axes.set_xticks(places, loadings.names, rotation=90, fontsize=7)
    axes.set_yticks(places, loadings.names, fontsize=7)
    axes.grid(False)
    figure.colorbar(shown, label="Cosine", shrink=0.7)
