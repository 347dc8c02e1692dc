"""The parts list for building electrode models."""

from collections.abc import Iterable

from bench.base.quantities import format_quantity
from bench.electrodes.library import ElectrodeModel
from bench.electrodes.parts import EEG_BAND_HZ, standard_parts
from bench.report.blocks import Table


def parts_table(models: Iterable[ElectrodeModel]) -> Table:
    models = list(models)
    low_hz, high_hz = EEG_BAND_HZ
    caption = (
        "Nearest standard parts for Rm + (Re ∥ Ce). Errors are against the model, before the "
        f"parts' own tolerance; the worst is from {low_hz:g} to {high_hz:g} Hz, with the E24 value."
    )
    if any(model.alpha < 1 for model in models):
        caption += " A constant-phase element is replaced by the RC that matches it at 31 Hz."
    headers = (
        *("Model", "Rm (E96)", "Re (E96)", "Ce (E24)", "|Z| error at 31 Hz (%)"),
        *("Worst error (%)", "Ce (E12)", "With E12, at 31 Hz (%)"),
    )
    return Table(headers, [_row(model) for model in models], caption)


def _row(model: ElectrodeModel) -> list[str]:
    fine, coarse = standard_parts(model.network), standard_parts(model.network, "E12")
    return [
        model.name,
        _part(fine.network.rm_ohm, "Ω"),
        _part(fine.network.re_ohm, "Ω"),
        _part(fine.network.ce_f, "F"),
        f"{fine.error_31hz_percent:+.1f}",
        f"{fine.worst_error_percent:.1f}",
        _part(coarse.network.ce_f, "F"),
        f"{coarse.error_31hz_percent:+.1f}",
    ]


def _part(value: float, unit: str) -> str:
    return format_quantity(value, unit) if value else "none"
