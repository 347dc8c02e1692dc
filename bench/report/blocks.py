"""The parts a report is made of, whatever it is shown on. All text in them is plain text."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bench.report.diagram import Diagram
    from bench.report.traces import Traces

Tone = Literal["good", "warn", "bad", "plain"]
SIMULATED = "Simulated: no hardware was measured."
LONG_TEXT = 32
"""A table's cell of more characters than this is prose, which may be wrapped."""


@dataclass(frozen=True)
class Cell:
    """Text that carries a judgement."""

    text: str
    tone: Tone
    note: str = ""
    """Stands under it in a page's table."""


@dataclass(frozen=True)
class Table:
    """Figures align right, between the first `text_columns` and the last `note_columns`."""

    headers: Sequence[str]
    rows: Sequence[Sequence[str | Cell]]
    caption: str = ""
    text_columns: int = 1
    note_columns: int = 0
    metrics: Sequence[str] = ()
    """Of the columns after the first, where that names a stage. A failed check marks its cell."""
    folded_as: str = ""
    """If given, a page shows these words, and the table once they are clicked."""

    def is_text(self, column: int) -> bool:
        return not self.text_columns <= column < len(self.headers) - self.note_columns


@dataclass(frozen=True)
class Plot:
    svg: str
    caption: str
    figure: Callable[[], "Figure"] | None = None
    """Makes the figure, in place of `svg`, for a plot that was asked for within `undrawn()`."""


@dataclass(frozen=True)
class Bars:
    """Wholes, each as a bar of its parts. A page draws them without matplotlib."""

    shares: Mapping[str, Mapping[str, float]]
    """By whole and part, from 0 to 1."""
    colours: Mapping[str, str]
    caption: str


@dataclass(frozen=True)
class Section:
    """A string among the blocks is a paragraph."""

    title: str
    blocks: Sequence["str | Table | Plot | Bars | Diagram | Traces"]


@dataclass(frozen=True)
class Conclusion:
    """What the measurements say. The terminal gives the gist alone."""

    gist: str
    detail: str = ""


@dataclass(frozen=True)
class Page:
    title: str
    headline: Cell
    """The verdict, shown first."""
    summary: Sequence[str | Cell]
    sections: Sequence[Section]
    simulated: bool = False
    conclusions: Sequence[Conclusion] = ()


def number(value: float | None, spec: str = ".3g") -> str:
    """A figure for a table, or a dash where there is none."""
    return "–" if value is None or not math.isfinite(value) else _unsigned(value, spec)


def _unsigned(value: float, spec: str) -> str:
    """Never -0.000."""
    text = format(value, spec)
    return text if text.strip("-0.%") else format(abs(value), spec)


def explained(name: str, meaning: str) -> str | Cell:
    return Cell(name, "plain", meaning) if meaning else name


def footnotes(notes: Mapping[str, bool]) -> str:
    """A caption of the notes that apply."""
    return " ".join(note for note, applies in notes.items() if applies)


def shortened(text: str, most: int) -> str:
    """On one line. Both ends are kept, since like names often differ in their last letters."""
    text = " ".join(text.split())
    if len(text) <= most:
        return text
    tail = (most - 1) // 2
    return f"{text[: most - 1 - tail]}…{text[-tail:]}"
