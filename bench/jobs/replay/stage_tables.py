"""Tables with one row a stage."""

from bench.analysis.filters import FILTER_KINDS, FilterKind
from bench.analysis.statistics import spread_words
from bench.jobs.replay.corners import NAMES, TOP_HZ, Epochs, seen_hz
from bench.jobs.replay.stages import CAUSES, StageScores
from bench.report.blocks import Table, footnotes, number
from bench.setup.published import CITATION, published_rows

# The paper's come last, since they count a filter that is meant to be there as an error.
_COLUMNS = {
    "snr_corrected_db": ("SNR, corrected (dB)", ".1f"),
    "noise_uv": ("Noise (µV)", ".2f"),
    "mains_uv": ("Mains (µV)", ".2f"),
    "gain": ("Gain", ".3f"),
    "correlation": ("r", ".4f"),
    "correlation_filtered": ("r, notched", ".4f"),
    "snr_db": ("SNR (dB)", ".1f"),
    "snr_filtered_db": ("SNR, notched (dB)", ".1f"),
}
_WITH_INTERVAL = ("snr_db", "snr_filtered_db")
_PUBLISHED = {
    **{metric: (_COLUMNS[metric][0], ".3f") for metric in ("correlation", "correlation_filtered")},
    **{metric: _COLUMNS[metric] for metric in _WITH_INTERVAL},
    "mains_bin_uv": ("Mains bin (µV)", ".2f"),
}


def stage_table(stages: StageScores) -> Table:
    def cell(name: str, metric: str, spec: str) -> str:
        value = stages.spread(name, metric)
        return value.text(spec) if metric in _WITH_INTERVAL else number(value.mean, spec)

    notes = {
        spread_words(stages.epoch_count, "epochs"): stages.epoch_count > 1,
        "Rank stages by the corrected SNR, which counts only noise and distortion as error.": True,
        "The last four columns count the filters as an error.": _shows_filters(stages),
        "r is the correlation with what was played, and notched means with the mains filtered "
        "out. Mains is a peak value, and noise is rms.": True,
    }
    return Table(
        ["Stage", *(header for header, _ in _COLUMNS.values())],
        [
            [name, *(cell(name, m, spec) for m, (_, spec) in _COLUMNS.items())]
            for name in stages.names
        ],
        footnotes(notes),
        metrics=list(_COLUMNS),
    )


def headline_tables(stages: StageScores) -> list[Table]:
    return [stage_table(stages), *filter_tables(stages)]


def filter_tables(stages: StageScores) -> list[Table]:
    """One table, or none if no filter is declared or seen."""
    meant = stages.declared.meant if stages.declared else {}
    if not meant and not _shows_filters(stages):
        return []
    rows = [
        [name, *(_corner_text(kind, stages.passbands[name]) for kind in FILTER_KINDS)]
        for name in stages.names
    ]
    if meant:
        declared = [f"{meant[k].corner_hz:g}" if k in meant else "none" for k in FILTER_KINDS]
        rows.append(["(declared)", *declared])
    headers = ["Stage", *(f"{NAMES[kind].capitalize()} (Hz)" for kind in FILTER_KINDS)]
    caption = (
        "A corner is where the filter takes 3 dB. Not seen: there is none, or the stimulus is too "
        f"weak there to show it. The stimulus ends at {TOP_HZ:g} Hz."
    )
    return [Table(headers, rows, caption, metrics=[f"{kind}_hz" for kind in FILTER_KINDS])]


def _shows_filters(stages: StageScores) -> bool:
    return any(seen_hz(k, epochs) > 0 for epochs in stages.passbands.values() for k in FILTER_KINDS)


def _corner_text(kind: FilterKind, epochs: Epochs) -> str:
    corner_hz = seen_hz(kind, epochs)
    if corner_hz > TOP_HZ:
        return f"over {TOP_HZ:g}"
    if corner_hz > 0:
        return f"{corner_hz:.3g}"
    return "not seen" if any(epochs) else number(None)


def gap_tables(stages: StageScores) -> list[Table]:
    """One table, or none if no stage lacks a sample."""
    rows = [
        [name, str(g.lost_samples), f"{g.lost_percent:.3g}", str(g.count), f"{g.longest_s:.3g}"]
        for name, g in stages.gaps.items()
        if g.lost_samples
    ]
    if not rows:
        return []
    headers = ["Stage", "Lost samples", "Lost (%)", "Gaps", "Longest gap (s)"]
    return [Table(headers, rows, "While the signal played. Lost samples enter no other figure.")]


def budget_table(stages: StageScores) -> Table:
    return Table(
        ["Stage", *(f"{cause.capitalize()} (µV)" for cause in CAUSES)],
        [[n, *(number(uv, ".3f") for uv in stages.budget_uv(n).values())] for n in stages.names],
        "The rms of each part of the error, over all epochs. Their squares add up to the whole's.",
    )


def published_table(stages: StageScores, simulated: bool, calibrated: bool) -> Table:
    ours = "simulated" if simulated else "measured"
    rows = []
    for name, row in published_rows().items():
        if name in stages.names:
            role = ""
            if calibrated:
                role = ", calibrated" if row.calibrates else ", predicted"
            printed = [format(getattr(row, m), spec) for m, (_, spec) in _PUBLISHED.items()]
            printed[-1] += f" ± {row.mains_ci95_uv:.2f}"
            got = [
                number(stages.estimate(name, m).mean, spec) for m, (_, spec) in _PUBLISHED.items()
            ]
            rows += [[name, "published", *printed], ["", ours + role, *got]]
    caption = f"Published values: {CITATION}."
    if calibrated:
        caption += (
            " The simulated room was fitted to the calibrated rows alone, with a noise floor that "
            "no data sheet explains. The predicted rows took no part in that fit."
        )
    return Table(["Stage", "Value", *(h for h, _ in _PUBLISHED.values())], rows, caption, 2)
