"""A page as one HTML file that loads nothing."""

import re
from base64 import b64encode
from functools import cache
from hashlib import sha256
from importlib.metadata import version
from importlib.resources import files
from math import ceil
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from bench.base.storage import write_atomically
from bench.report.blocks import LONG_TEXT, Bars, Cell, Page, Plot, Table
from bench.report.diagram import Diagram
from bench.report.traces import Traces

_UNBROKEN = 12  # letters of a cell that stays on one line
_LONGEST_WORD = 22  # a longer one may be broken anywhere
_LETTER_EM, _PADDING_EM, _PROSE_EM = 0.64, 0.8, 11.0
_RANGE = re.compile(r"\([-\d][^()]{0,9} to [^()]{1,10}\)|\(\d+ checks\)")
_BEFORE_UNIT = re.compile(r"(?<=\d) (?=(%|×|dB|Hz|ppm|[µm]?V|[kMG]?Ω|[pnµ]F)(?!\w))")
_SENTENCE_END = re.compile(r"(?<=\.) (?=[A-Z])")
_COLUMN_EM, _NARROWEST_EM = 10, 30
_AFTER_DOT = re.compile(r"(?<=\.)(?=[a-z]+_)")  # of a measurement's name, as in cloth.snr_db


def write_html(path: Path, page: Page) -> None:
    blocks = [block for section in page.sections for block in section.blocks]
    has_traces = any(isinstance(block, Traces) for block in blocks)
    script = _own_text("traces.js") if has_traces else ""
    html = (
        _environment()
        .get_template("page.html")
        .render(
            page=page,
            version=version("eegbench"),
            widths_em=sorted({_least_em(block) for block in blocks if isinstance(block, Table)}),
            style=Markup(_own_text("page.css")),
            script=Markup(script),
            script_hash=b64encode(sha256(script.encode()).digest()).decode(),
        )
    )
    write_atomically(path, html)


def compile_templates() -> None:
    """Ahead of need. Otherwise the first page does it."""
    for name in _environment().list_templates(["html"]):
        _environment().get_template(name)


def _own_text(name: str) -> str:
    return files("bench.report").joinpath("templates", name).read_text(encoding="utf-8")


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("bench.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "base64": lambda text: b64encode(text.encode()).decode(),
        "least_em": _least_em,
        "most_em": _most_em,
        "prose": _prose,
        "first_sentence_apart": lambda text: _SENTENCE_END.split(text, maxsplit=1),
        "cell_html": _cell_html,
        "cell_classes": _cell_classes,
    }
    environment.tests |= {
        "cell": lambda value: isinstance(value, Cell),
        "table": lambda value: isinstance(value, Table),
        "plot": lambda value: isinstance(value, Plot),
        "bars": lambda value: isinstance(value, Bars),
        "diagram": lambda value: isinstance(value, Diagram),
        "traces": lambda value: isinstance(value, Traces),
    }
    return environment


def _text(value: str | Cell) -> str:
    return value.text if isinstance(value, Cell) else value


def _pieces(text: str) -> list[str]:
    """Between which a line may break, as it may at a space."""
    if " to " in text and len(text) <= LONG_TEXT and text[0] in "-0123456789":
        text = _prose(text)
    return _AFTER_DOT.split(_RANGE.sub(lambda found: found[0].replace(" ", "\xa0"), text))


def _cell_html(value: str | Cell) -> Markup:
    html = Markup("<wbr>").join(_pieces(_text(value)))
    return html + Markup("<small>{}</small>").format(_note(value)) if _note(value) else html


def _note(value: str | Cell) -> str:
    return value.note if isinstance(value, Cell) else ""


def _prose(text: str) -> str:
    """A figure stays on one line with its unit."""
    return _BEFORE_UNIT.sub("\xa0", text)


def _longest_word(text: str) -> int:
    return max(map(len, re.split("[ \n]", " ".join(_pieces(text)))))


def _is_short(text: str) -> bool:
    """Whether it stays on one line: a figure, or a single word."""
    return len(text) <= _UNBROKEN or _longest_word(text) == len(text) <= _LONGEST_WORD


def _cell_classes(value: str | Cell, is_text: bool) -> str:
    text = _text(value)
    classes = {
        "text": is_text,
        "short": _is_short(text),
        "long": len(text) > LONG_TEXT,
        "any": _longest_word(text) > _LONGEST_WORD,
        value.tone if isinstance(value, Cell) else "": True,
    }
    return " ".join(name for name, applies in classes.items() if name and applies)


def _most_em(table: Table) -> int:
    """A few columns are not spread over the page, where the eye would lose the row."""
    columns = zip(table.headers, *table.rows, strict=False)
    letters = [max(len(t) for cell in own for t in (_text(cell), _note(cell))) for own in columns]
    return max(_NARROWEST_EM, ceil(sum(max(_COLUMN_EM, n * _LETTER_EM + 2) for n in letters)))


def _least_em(table: Table) -> int:
    """The width that it needs, in a broad font. In less, the page sets each row as a card."""

    def cell_em(text: str) -> float:
        letters = len(text) if _is_short(text) else _longest_word(text)
        if letters > _LONGEST_WORD:
            return _PROSE_EM
        return max(letters * _LETTER_EM, _PROSE_EM if len(text) > LONG_TEXT else 0)

    needed_em = 0.0
    for column, header in enumerate(table.headers):
        header_em = 1.1 * _LETTER_EM * min(_longest_word(header), _LONGEST_WORD)
        texts = {_text(row[column]) for row in table.rows}
        needed_em += max([header_em, *map(cell_em, texts)]) + _PADDING_EM
    return ceil(needed_em)
