"""The parts list for building electrode models."""

from collections.abc import Iterable

from bench.base.quantities import format_quantity
from bench.electrodes.library import ElectrodeModel
from bench.electrodes.parts import EEG_BAND_HZ, BuiltSection, standard_parts
from bench.report.blocks import Table


def parts_table(models: Iterable[ElectrodeModel]) -> Table:
    low_hz, high_hz = EEG_BAND_HZ
    caption = (
        "Standard parts: E96 resistors and E24 capacitors. Wire the resistor and the sections in "
        "series; within a section, ∥ joins parts in parallel. Errors are against the model, before "
        f"the parts' own tolerance; the worst is from {low_hz:g} to {high_hz:g} Hz."
    )
    headers = ("Model", "Resistor", "Sections", "|Z| error at 31 Hz (%)", "Worst error (%)")
    return Table(headers, [_row(model) for model in models], caption, text_columns=3)


def _row(model: ElectrodeModel) -> list[str]:
    parts = standard_parts(model.network)
    return [
        model.name,
        format_quantity(parts.series_ohm, "Ω") if parts.series_ohm else "none",
        " + ".join(map(_section, parts.sections)) or "none",
        f"{parts.error_31hz_percent:+.1f}",
        f"{parts.worst_error_percent:.1f}",
    ]


def _section(section: BuiltSection) -> str:
    capacitors = (format_quantity(farad, "F") for farad in section.farads)
    return f"({' ∥ '.join([format_quantity(section.ohm, 'Ω'), *capacitors])})"
