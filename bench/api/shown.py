"""What every result can do: give its JSON, a table and figures, and show itself in a notebook."""

from __future__ import annotations

import json
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bench.base.errors import InputError
from bench.base.storage import without_nan
from bench.report.blocks import Cell, Plot, Section, Table
from instruments.options import suggestion

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

Block = str | Cell | Table
Rows = tuple[Sequence[str], Iterable[Sequence[object]]]
"""Headers, and the rows under them."""


class Shown(ABC):
    """A result. A subclass supplies the four abstract methods, from its job's own tables."""

    @abstractmethod
    def _document(self) -> Mapping[str, object]:
        """What the command prints with --json."""

    @abstractmethod
    def blocks(self) -> Sequence[Block]:
        """What the command shows in the terminal."""

    @abstractmethod
    def _rows(self) -> Rows: ...

    @abstractmethod
    def _sections(self) -> Sequence[Section]:
        """Those of the report, whose plots become the figures."""

    def to_dict(self) -> dict[str, Any]:
        """The document that the command prints with `--json`."""
        return dict(json.loads(json.dumps(without_nan(self._document()), default=str)))

    def table(self) -> DataFrame:
        """The figures as a pandas table, with NaN for what could not be measured."""
        return data_frame(*self._rows())

    def figures(self) -> dict[str, Figure]:
        """The report's plots as new matplotlib figures, by the titles of their sections."""
        return {title: make() for title, make in self._figure_makers().items()}

    def figure(self, title: str | None = None) -> Figure:
        """One of `figures()`, by default the first."""
        makers = self._figure_makers()
        if not makers:
            raise InputError("this result has no figure.")
        if title is None:
            title = next(iter(makers))
        if not isinstance(title, str) or title not in makers:
            raise InputError(f"there is no figure {title!r}. {suggestion(str(title), makers)}")
        return makers[title]()

    def _repr_html_(self) -> str:
        from bench.report.notebook import notebook_html

        figures = [(title, make()) for title, make in list(self._figure_makers().items())[:1]]
        return notebook_html(self.blocks(), figures)

    def _figure_makers(self) -> dict[str, Callable[[], Figure]]:
        from bench.report.plotting import undrawn

        with undrawn():
            sections = self._sections()
        makers = {}
        for section in sections:
            plots = [b.figure for b in section.blocks if isinstance(b, Plot) and b.figure]
            for number, make in enumerate(plots, 1):
                makers[section.title if number == 1 else f"{section.title} {number}"] = make
        return makers


def data_frame(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> DataFrame:
    from pandas import DataFrame

    filled = [[math.nan if value is None else value for value in row] for row in rows]
    return DataFrame(filled, columns=list(headers))


def value_among(
    figures: Mapping[str, Mapping[str, object]], metric: str, name: str | None, noun: str
) -> float:
    """A number from those of the `noun` called `name`, which need not be named if it is alone."""
    if name is None:
        if len(figures) > 1:
            raise InputError(f"name the {noun}. {suggestion('', figures)}")
        [name] = figures
    if name not in figures:
        raise InputError(f"there is no {noun} {name!r}. {suggestion(name, figures)}")
    numbers = {key: value for key, value in figures[name].items() if isinstance(value, float)}
    if metric not in numbers:
        raise InputError(f"{name} has no figure {metric!r}. {suggestion(metric, numbers)}")
    return float(numbers[metric])


def optional_path(path: str | Path | None) -> Path | None:
    return Path(path) if path else None
