"""Rows as a CSV file in which text stays text."""

import csv
import io
import math
from collections.abc import Iterable, Sequence
from pathlib import Path

from bench.base.storage import write_atomically


def write_csv(
    path: Path, headers: Sequence[str], rows: Iterable[Sequence[str | float | None]]
) -> None:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(csv_field, headers))
    writer.writerows(map(csv_field, row) for row in rows)
    write_atomically(path, text.getvalue())


def csv_field(value: str | float | None) -> str:
    if isinstance(value, str):
        # A spreadsheet would run such text as a formula.
        return f"'{value}" if value.lstrip(" ").startswith(tuple("=+-@\t\r")) else value
    return "" if value is None or not math.isfinite(value) else f"{value:.10g}"
