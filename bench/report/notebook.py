"""Blocks as a piece of HTML for a notebook: no style sheet, no script, and all text escaped."""

from base64 import b64encode
from collections.abc import Sequence
from html import escape
from io import BytesIO

from matplotlib.figure import Figure

from bench.report.blocks import Cell, Table

# Readable on a light page and on a dark one.
_COLOURS = {"good": "#2b8cc4", "warn": "#b87d00", "bad": "#d55e00"}
_CELL = "padding: 0.2em 0.6em"  # not every viewer spaces the cells of a table
# Without these a notebook typesets whatever stands between two $.
_NO_MATHS = "tex2jax_ignore mathjax_ignore"


def notebook_html(
    blocks: Sequence[str | Cell | Table], figures: Sequence[tuple[str, Figure]] = ()
) -> str:
    parts = [_table(b) if isinstance(b, Table) else f"<p>{_text(b)}</p>" for b in blocks]
    parts += [_image(title, figure) for title, figure in figures]
    return "\n".join([f'<div class="{_NO_MATHS}">', *parts, "</div>"])


def _text(value: str | Cell) -> str:
    if isinstance(value, str):
        return escape(value).replace("\n", "<br>")
    if value.tone not in _COLOURS:
        return _text(value.text)
    return f'<b style="color: {_COLOURS[value.tone]}">{_text(value.text)}</b>'


def _table(table: Table) -> str:
    def row(tag: str, values: Sequence[str | Cell]) -> str:
        cells = [
            f'<{tag} style="{_CELL}; text-align: {"left" if table.is_text(column) else "right"}">'
            f"{_text(value)}</{tag}>"
            for column, value in enumerate(values)
        ]
        return f"<tr>{''.join(cells)}</tr>"

    body = "\n".join(row("td", values) for values in table.rows)
    html = f"<table><thead>{row('th', table.headers)}</thead>\n<tbody>{body}</tbody></table>"
    return f"{html}\n<p><small>{_text(table.caption)}</small></p>" if table.caption else html


def _image(title: str, figure: Figure) -> str:
    png = BytesIO()
    figure.savefig(png, format="png", dpi=100, facecolor="white", transparent=False)
    source = f"data:image/png;base64,{b64encode(png.getvalue()).decode()}"
    return f'<img alt="{escape(title)}" style="max-width: 100%" src="{source}">'
