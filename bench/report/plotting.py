"""The look that all plots share."""

import io
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from threading import RLock
from typing import Any, Literal

import matplotlib
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, FuncFormatter, LogLocator, NullLocator

from bench.report.blocks import Plot

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, VERMILION, GREEN, ORANGE = "#0072b2", "#d55e00", "#009e73", "#e69f00"
SKY, PURPLE, YELLOW, BLACK, GREY = "#56b4e9", "#cc79a7", "#f0e442", "#000000", "#8c8c8c"
PALETTE = (BLUE, VERMILION, GREEN, ORANGE, SKY, PURPLE, BLACK, GREY)

_WIDTH_IN = 9.0
_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "text.parse_math": False,  # a $ in a user's channel name stays a $
    "svg.fonttype": "none",
    "svg.hashsalt": "eegbench",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.prop_cycle": f"cycler(color={list(PALETTE)})",
    "grid.color": "#e3e7eb",
    "legend.frameon": False,
    "lines.linewidth": 1.2,
}
_NOTEBOOK_DPI = 100

# matplotlib's settings are global, so two threads would restore each other's.
_settings_lock = RLock()
_is_undrawn = ContextVar("plots are left undrawn", default=False)


class StyledFigure(Figure):
    """Keeps the shared style wherever it is drawn, and shows in a notebook without pyplot."""

    def draw(self, renderer: RendererBase) -> None:
        with _shared_style():  # ticks are made only now
            super().draw(renderer)

    def _repr_png_(self) -> bytes:
        png = io.BytesIO()
        with _shared_style():
            self.savefig(png, format="png", dpi=_NOTEBOOK_DPI)
        return png.getvalue()


def plot(draw: Callable[[Figure], None], caption: str, height_in: float = 3.4) -> Plot:
    """Let `draw` fill a figure in the shared style."""
    if _is_undrawn.get():
        return Plot("", caption, partial(_filled, StyledFigure, draw, height_in))
    svg = io.StringIO()
    with _shared_style():
        canvas = FigureCanvasSVG(_filled(Figure, draw, height_in))  # savefig would draw it twice
        canvas.print_svg(svg, metadata={"Date": None})  # type: ignore[no-untyped-call]
    return Plot(svg.getvalue(), caption)


def is_undrawn() -> bool:
    """Whether figures are wanted for a notebook, so also those that a page draws by itself."""
    return _is_undrawn.get()


@contextmanager
def undrawn() -> Iterator[None]:
    """Plots that are asked for in the block hold a maker of their figure, and no picture."""
    token = _is_undrawn.set(True)
    try:
        yield
    finally:
        _is_undrawn.reset(token)


def _filled(kind: type[Figure], draw: Callable[[Figure], None], height_in: float) -> Figure:
    with _shared_style():
        figure = kind(figsize=(_WIDTH_IN, height_in), layout="constrained")
        draw(figure)
    return figure


@contextmanager
def _shared_style() -> Iterator[None]:
    """The user's own style neither shows in our plots nor is changed by them."""
    with _settings_lock, matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        # The browser draws the text, with its own fonts.
        warnings.filterwarnings("ignore", message="Glyph .* missing")
        yield


def log_scale(axes: Axes, which: Literal["x", "y"], unit: str = "") -> None:
    """Make an axis logarithmic, once its data is drawn. With a unit, each tick has its prefix."""
    (axes.set_xscale if which == "x" else axes.set_yscale)("log")
    axis = axes.xaxis if which == "x" else axes.yaxis
    low, high = sorted(axis.get_view_interval())
    steps = (1,) if high > 1000 * low else (1, 2, 5) if high > 5 * low else range(1, 10)
    axis.set_major_locator(LogLocator(subs=tuple(steps)))
    axis.set_minor_locator(NullLocator())
    plain = FuncFormatter(lambda value, _position: f"{value:g}")
    axis.set_major_formatter(EngFormatter(unit) if unit else plain)
