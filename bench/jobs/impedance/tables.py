"""Tables of sweeps and their fits."""

import math
from collections.abc import Mapping, Sequence

from bench.base.quantities import format_quantity
from bench.electrodes.circuit import GUIDELINE_OHM
from bench.electrodes.fit import SYMBOLS, Estimate, Fit
from bench.electrodes.groups import Band, Group
from bench.report.blocks import Cell, Table, footnotes, number

# The E4980A's basic tolerance as O'Sullivan et al. give it. Their cable term, 0.015 % ×
# (f / 1 MHz)² × (length / m)², is under a billionth of a per cent at 31 Hz even with 4 m.
_METER_TOLERANCE = 0.003


def quoted_table(groups: Sequence[Group], own_meter: bool) -> Table:
    """`own_meter` says that the sweeps are the bench's, so that their tolerance is known."""
    headers = ["Electrodes", "|Z|", "Series R", "Series C", "Sweeps", "5 kΩ guideline"]
    if own_meter:
        headers.append("Meter")
    rows = [_quoted_row(group)[: len(headers)] for group in groups]
    bands = [group.quoted_band("impedance_ohm") for group in groups]
    notes = {
        "At 31 Hz, for the pair of electrodes.": True,
        "± is the 95 % interval over subjects, or over repeats when there is one subject.": any(
            band.ends is None and math.isfinite(band.ci95) for band in bands
        ),
        "Of two subjects or repeats, too few for an interval, the range is in brackets.": any(
            band.ends for band in bands
        ),
        "Series R and C are not the circuit's Re and Ce.": True,
        "Meter: its basic tolerance, 0.3 %; at this low test level, allow 1 % or more.": own_meter,
    }
    return Table(headers, rows, footnotes(notes))


def fit_table(fits: Sequence[Fit]) -> Table:
    undetermined = any(not part.determined for fit in fits for part in fit.parameters.values())
    caption = (
        "Rm + (Re ∥ Ce), fitted to each pair's mean sweep. ± is the fit's standard error, without "
        "the meter's tolerance or the spread between sweeps. The K-K (Kramers-Kronig) check asks "
        "whether any linear, steady circuit could give the sweep."
    )
    if undetermined:
        caption += " ? marks an undetermined value."
    units = {"rm_ohm": "Ω", "re_ohm": "Ω", "ce_f": "F"}
    if any(fit.model == "cole" for fit in fits):
        units["alpha"] = ""
        caption += " In a Cole model, Ce is the constant-phase element's Q, in F·s^(α−1)."
    if any(fit.model == "rc2" for fit in fits):
        units |= {"re2_ohm": "Ω", "ce2_f": "F"}
        caption += " An rc2 model has a second, faster arc in series: (Re2 ∥ Ce2)."
    headers = ("Fit", "Model", *(SYMBOLS[name] for name in units), "Residual (%)", "K-K check")
    return Table(headers, [_fit_row(fit, units) for fit in fits], caption, text_columns=2)


def remarks(groups: Sequence[Group]) -> list[Cell]:
    """Every warning and note, those on the groups' means first."""
    fits = [group.mean_fit for group in groups]
    fits += [fit for group in groups if len(group.fits) > 1 for fit in group.fits]
    warnings = [Cell(f"{fit.sweep.name}: {text}", "warn") for fit in fits for text in fit.warnings]
    notes = [Cell(f"{fit.sweep.name}: {text}", "plain") for fit in fits for text in fit.sweep.notes]
    return warnings + notes


def _quoted_text(band: Band, unit: str) -> str:
    if band.ends is None or not math.isfinite(band.mean):
        return _plus_minus(float(band.mean), float(band.ci95), unit)
    mean, low, high = (_plus_minus(float(v), math.nan, unit) for v in (band.mean, *band.ends))
    return mean if low == high else f"{mean} ({low} to {high})"


def _quoted_row(group: Group) -> list[str | Cell]:
    modulus_ohm, _ = group.quoted("impedance_ohm")
    return [
        group.name,
        _quoted_text(group.quoted_band("impedance_ohm"), "Ω"),
        _quoted_text(group.quoted_band("resistance_ohm"), "Ω"),
        _quoted_text(group.quoted_band("series_capacitance_f"), "F"),
        str(len(group.fits)),
        _against_guideline(modulus_ohm, group),
        f"± {format_quantity(_METER_TOLERANCE * modulus_ohm, 'Ω', 2)}",
    ]


def _against_guideline(pair_ohm: float, group: Group) -> Cell:
    for fit in group.fits:
        if fit.load != "electrodes":
            return Cell("short circuit" if fit.load == "short" else "open fixture", "bad")
    if pair_ohm <= GUIDELINE_OHM:
        return Cell("within", "good")
    if pair_ohm <= 2 * GUIDELINE_OHM:
        return Cell("within, if the two are alike", "good")
    return Cell("above", "warn")


def _fit_row(fit: Fit, units: Mapping[str, str]) -> list[str | Cell]:
    return [
        fit.sweep.name,
        fit.model,
        *(_estimate(fit.parameters.get(name), unit) for name, unit in units.items()),
        Cell(number(100 * fit.residuals.rms, ".2f"), "plain" if fit.describes_sweep else "bad"),
        Cell("passes", "good") if fit.consistent else Cell("fails", "bad"),
    ]


def _estimate(estimate: Estimate | None, unit: str) -> str | Cell:
    if estimate is None:
        return "–"
    if not estimate.determined:
        return Cell(f"{_plus_minus(estimate.value, math.nan, unit, digits=2)} ?", "warn")
    return _plus_minus(estimate.value, estimate.stderr, unit)


def _plus_minus(value: float, error: float, unit: str, digits: int = 4) -> str:
    """Both to the same decimal place, with the error rounded up so that it is never 0."""
    if not math.isfinite(value):
        return "–"
    size = max(abs(value), error if math.isfinite(error) else 0) or 1.0
    power = math.floor(math.log10(size))
    prefix_power = min(max(power // 3 * 3, -12), 9) if unit else 0
    last_power = power - digits + 1
    if 0 < error < math.inf:
        last_power = max(last_power, math.floor(math.log10(error)) - 1)
    decimals, scale = max(prefix_power - last_power, 0), 10.0**prefix_power
    figures = [f"{value / scale:.{decimals}f}"]
    if math.isfinite(error):
        figures.append(f"{math.ceil(error / scale * 10**decimals) / 10**decimals:.{decimals}f}")
    prefixed = format_quantity(scale, unit).removeprefix("1")
    return " ± ".join(figures) + prefixed
