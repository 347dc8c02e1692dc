"""Fitting circuit models to impedance sweeps."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from bench.api.arguments import checked
from bench.api.recordings import numbers_of
from bench.api.shown import Block, Rows, Shown, optional_path, value_among
from bench.base.errors import InputError
from bench.base.storage import claim_folder
from bench.base.toml_file import write_toml
from bench.electrodes.fit import model_named
from bench.electrodes.groups import group_sweeps
from bench.electrodes.sweep import MAX_POINTS, Sweep, usable_sweep
from bench.formats.sweeps.files import read_sweep
from bench.formats.sweeps.hints import Hints
from bench.jobs.impedance.page import ImpedanceReport
from bench.report.blocks import Section

_MOST_SWEEPS = 10_000


@dataclass(frozen=True, repr=False, eq=False)
class FitResult(Shown):
    """Sweeps and their circuit models. The table has a row for each sweep."""

    _report: ImpedanceReport
    out_dir: Path | None
    _more_keys: Mapping[str, object]
    _last_lines: Sequence[str]

    def __repr__(self) -> str:
        fits = ", ".join(f"{group.name} ({group.mean_fit.model})" for group in self._report.groups)
        return f"<FitResult{', simulated' if self.simulated else ''}: {fits}>"

    @property
    def simulated(self) -> bool:
        return self._report.simulated

    @checked
    def value(self, parameter: str, electrode: str | None = None) -> float:
        """Such as `re_ohm` or `impedance_31hz_ohm`, from the fit to an electrode's mean sweep."""
        figures = {
            group.name: {name: part.value for name, part in group.mean_fit.parameters.items()}
            | group.mean_fit.as_json()
            for group in self._report.groups
        }
        return value_among(figures, parameter, electrode, "electrode")

    def blocks(self) -> Sequence[Block]:
        return [*self._report.terminal(), *self._last_lines]

    def _document(self) -> Mapping[str, object]:
        return {**self._report.as_json(), "out_dir": self.out_dir, **self._more_keys}

    def _rows(self) -> Rows:
        return self._report.fit_rows()

    def _sections(self) -> Sequence[Section]:
        return self._report.page().sections


def fit_sweep(
    path: str | Path | Sequence[str | Path] | None = None,
    *,
    frequency_hz: Any = None,
    impedance_ohm: Any = None,
    model: str | None = None,
    columns: str | None = None,
    function: str | None = None,
    frequencies: str | None = None,
    together: bool = False,
    save: str | Path | None = None,
    out: str | Path | None = None,
) -> FitResult:
    """As `eegbench fit`, on files or on arrays. `impedance_ohm` is complex, with a row a sweep."""
    circuit, saved, out_dir = model_named(model), optional_path(save), optional_path(out)
    if saved and saved.exists():
        raise InputError(f"{saved} exists, and is never overwritten. Choose another --save.")
    hints = Hints.from_options(columns, function, frequencies)
    files = [path] if isinstance(path, str | Path) else path or []
    has_arrays = [frequency_hz is not None, impedance_ohm is not None]
    if any(has_arrays) if files else not all(has_arrays):
        raise InputError("give either a path, or both frequency_hz and impedance_ohm.")
    if not files and hints != Hints():
        raise InputError("--columns, --function and --frequencies describe a file. Leave them out.")
    sweeps = [] if files else _from_arrays(frequency_hz, impedance_ohm)
    if saved and len(files or sweeps) > 1 and not together:
        raise InputError("--save writes one model. Give one sweep, or add --together.")
    sweeps = sweeps or _read(files, hints)
    if together:
        groups = [group_sweeps(saved.stem if saved else "mean", sweeps, circuit)]
    else:
        groups = [group_sweeps(sweep.name, [sweep], circuit) for sweep in sweeps]
    report, lines = ImpedanceReport("Impedance fits", groups), []
    if out_dir:
        lines.append(f"Report: {report.write(claim_folder(out_dir, Path(), 'fit'))}")
    if saved:
        write_toml(saved, groups[0].electrode_model(saved.stem).as_file())
        lines.append(f"Model: {saved}. Name it as a stage's electrode in a station file.")
    return FitResult(report, out_dir, {"saved": saved}, lines)


def _read(files: Sequence[str | Path], hints: Hints) -> list[Sweep]:
    sweeps = [read_sweep(Path(file), hints) for file in files]
    if len({sweep.name for sweep in sweeps}) < len(sweeps):
        return [replace(sweep, name=str(file)) for sweep, file in zip(sweeps, files, strict=True)]
    return sweeps


def _from_arrays(frequencies: Any, impedances: Any) -> list[Sweep]:
    frequency_hz = numbers_of(frequencies, "frequency_hz")
    impedance_ohm = numbers_of(impedances, "impedance_ohm", "iufc")
    is_alike = frequency_hz.ndim == 1 and impedance_ohm.shape[-1] == len(frequency_hz)
    if not is_alike or impedance_ohm.ndim > 2:
        raise InputError(
            f"frequency_hz has the shape {frequency_hz.shape} and impedance_ohm "
            f"{impedance_ohm.shape}. Give one impedance for each frequency, and a row a sweep."
        )
    rows = np.atleast_2d(impedance_ohm)
    if not rows.size or len(frequency_hz) > MAX_POINTS or len(rows) > _MOST_SWEEPS:
        raise InputError(f"give 1 to {_MOST_SWEEPS:,} sweeps, of at most {MAX_POINTS:,} points.")
    if not np.iscomplexobj(rows):
        raise InputError(
            "impedance_ohm is real, and a fit needs the phase too. Give R + 1j * X, "
            "or modulus * exp(1j * phase)."
        )
    names = [f"sweep {n}" for n in range(1, len(rows) + 1)] if len(rows) > 1 else ["sweep"]
    return [usable_sweep(name, frequency_hz, row) for name, row in zip(names, rows, strict=True)]
