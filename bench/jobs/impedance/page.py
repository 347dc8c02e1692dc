"""Fitted sweeps for the terminal, and as CSV and HTML files."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import isfinite
from pathlib import Path

from bench.base.quantities import format_quantity
from bench.electrodes.fit import SYMBOLS, Fit
from bench.electrodes.groups import QUANTITIES, Group
from bench.electrodes.parts_table import parts_table
from bench.jobs.impedance.tables import fit_table, quoted_table, remarks
from bench.report.blocks import Cell, Conclusion, Page, Section, Table
from bench.report.csv_table import write_csv
from instruments.wording import plural

_PLOTTED_GROUPS = 16
_TERMINAL_REMARKS = 12

Row = list[str | float | None]


@dataclass(frozen=True)
class ImpedanceReport:
    title: str
    groups: Sequence[Group]
    conditions: Sequence[str] = ()
    """How the bench took the sweeps; empty for sweeps read from files."""

    @property
    def simulated(self) -> bool:
        return any(group.mean_fit.sweep.simulated for group in self.groups)

    def terminal(self) -> list[str | Cell | Table]:
        said = remarks(self.groups)
        lines: list[str | Cell | Table] = []
        if self.simulated:
            lines.append(Cell("Simulated: no real electrode was measured.", "warn"))
        lines += [
            *self.conditions,
            self._quoted_table(),
            fit_table([group.mean_fit for group in self.groups]),
            *said[:_TERMINAL_REMARKS],
        ]
        if (more := len(said) - _TERMINAL_REMARKS) > 0:
            lines.append(f"… and {more} more, in the report's files and with --json.")
        return lines

    def as_json(self) -> dict[str, object]:
        return {
            "format": 1,
            "simulated": self.simulated,
            "fits": [fit.as_json() for group in self.groups for fit in group.fits],
            "groups": [group.as_json() for group in self.groups],
        }

    def write(self, folder: Path) -> Path:
        """Write the tables and the page, and give the page's path."""
        from bench.report.html import write_html

        means = [f"{quantity}{part}" for quantity in QUANTITIES for part in ("", "_ci95")]
        summary = map(_summary_row, self.groups)
        write_csv(folder / "summary.csv", ["group", "origin", "sweeps", *means], summary)
        curves = (row for group in self.groups for row in _curve_rows(group))
        write_csv(folder / "curves.csv", ["group", "origin", "frequency_hz", *means], curves)
        write_csv(folder / "fits.csv", *self.fit_rows())
        write_html(folder / "report.html", self.page())
        return folder / "report.html"

    def fit_rows(self) -> tuple[Sequence[str], list[Row]]:
        return _FIT_HEADERS, [row for group in self.groups for row in _fit_rows(group)]

    def _quoted_table(self) -> Table:
        return quoted_table(self.groups, own_meter=bool(self.conditions))

    def page(self) -> Page:
        from bench.jobs.impedance.plots import curves_plot, fit_plot

        said, plotted = remarks(self.groups), self.groups[:_PLOTTED_GROUPS]
        warnings = sum(remark.tone == "warn" for remark in said)
        sweeps = _counted(sum(len(group.fits) for group in self.groups), "sweep")
        summary = list(self.conditions)
        if len(plotted) < len(self.groups):
            summary.append(f"The plots show the first {len(plotted)}; the tables show all.")
        models = [
            group.electrode_model(group.name)
            for group in self.groups
            if group.mean_fit.describes_sweep and group.mean_fit.load == "electrodes"
        ]
        sections = [Section("Impedance", [self._quoted_table(), curves_plot(plotted)])]
        if said:
            sections.append(Section("Warnings and notes", [remark.text for remark in said]))
        sections.append(Section("Circuit models", [fit_table([g.mean_fit for g in self.groups])]))
        if models:
            sections.append(Section("The models as standard parts", [parts_table(models)]))
        sections.append(Section("Fits and residuals", [fit_plot(g.mean_fit) for g in plotted]))
        headline = Cell(
            f"{sweeps}, {_counted(warnings, 'warning')}", "warn" if warnings else "good"
        )
        return Page(self.title, headline, summary, sections, self.simulated, _conclusions(plotted))


def _conclusions(groups: Sequence[Group]) -> list[Conclusion]:
    found = []
    for group in groups:
        size_ohm, fit = group.quoted("impedance_ohm")[0], group.mean_fit
        if fit.load != "electrodes":
            kind = "an open" if fit.load == "open" else "a short"
            gist = f"{group.name} reads as {kind} circuit."
            found.append(Conclusion(gist, "Check the leads: these are no electrode's figures."))
            continue
        if not isfinite(size_ohm):
            continue
        gist = f"{group.name} has an impedance of {format_quantity(size_ohm, 'Ω')} at 31 Hz."
        detail = f"The {fit.model} model does not describe the sweep, so do not rely on its values."
        if fit.describes_sweep:
            percent = 100 * fit.residuals.rms
            detail = f"The {fit.model} model fits it, with a residual of {percent:.2f} % rms."
        found.append(Conclusion(gist, detail))
    return found


def _counted(count: int, noun: str) -> str:
    return f"{count or 'no'} {plural(count, noun)}"


def _origin(fit: Fit) -> str:
    return "simulated" if fit.sweep.simulated else ""


def _summary_row(group: Group) -> Row:
    figures = (figure for quantity in QUANTITIES for figure in group.quoted(quantity))
    return [group.name, _origin(group.mean_fit), len(group.fits), *figures]


def _curve_rows(group: Group) -> Iterator[Row]:
    bands = [group.band(quantity) for quantity in QUANTITIES]
    columns = [column for band in bands for column in (band.mean, band.ci95)]
    for figures in zip(group.frequency_hz, *columns, strict=True):
        yield [group.name, _origin(group.mean_fit), *figures]


# Columns that came later go last, so that scripts which count columns keep working.
_SECOND_ARC = ("re2_ohm", "ce2_f")
_FIRST_ARC = tuple(name for name in SYMBOLS if name not in _SECOND_ARC)
_FIT_HEADERS = (
    *("group", "origin", "subject", "sweep", "model"),
    *(f"{name}{part}" for name in _FIRST_ARC for part in ("", "_stderr")),
    *("impedance_31hz_ohm", "resistance_31hz_ohm", "residual_percent", "warnings"),
    *(f"{name}{part}" for name in _SECOND_ARC for part in ("", "_stderr")),
)


def _fit_rows(group: Group) -> Iterator[Row]:
    for subject, fit in zip(group.subjects, group.fits, strict=True):
        row: Row = [group.name, _origin(fit), subject, fit.sweep.name, fit.model]
        row += _estimates(fit, _FIRST_ARC)
        row += [abs(fit.quoted_ohm), fit.quoted_ohm.real, 100 * fit.residuals.rms]
        yield [*row, " ".join([*fit.warnings, *fit.sweep.notes]), *_estimates(fit, _SECOND_ARC)]


def _estimates(fit: Fit, names: Sequence[str]) -> Row:
    row: Row = []
    for name in names:
        estimate = fit.parameters.get(name)
        row += [estimate.value, estimate.stderr] if estimate else [None, None]
    return row
