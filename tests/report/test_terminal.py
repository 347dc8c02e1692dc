import io
import sys

import pytest
from rich.console import Console

from bench.cli.output import Output
from bench.engine.check_tables import checks_table
from bench.engine.result import Check
from bench.report.blocks import Table
from bench.report.terminal import terminal_table, terminal_text

NAMES = ["generator", "EXG Channel 10"]
ROWS = [[name, *(f"{row}{n}.5 ± 1.2" for n in range(8))] for row, name in enumerate(NAMES, 1)]
TABLE = Table(["Stage", *(f"Figure{n} (dB)" for n in range(8))], ROWS, "A caption. " * 20)


def drawn(table, width):
    console = Console(file=io.StringIO(), width=width)
    console.print(terminal_table(table), soft_wrap=True)
    return console.file.getvalue().splitlines()


@pytest.mark.parametrize(("width", "parts"), [(30, 8), (50, 3), (80, 2), (120, 1)])
def test_a_wide_table_comes_in_parts_with_every_value_whole_beside_its_name(width, parts):
    lines = drawn(TABLE, width)
    assert max(map(len, lines)) <= width
    for name, *values in ROWS:
        own = [line.removeprefix(name) for line in lines if line.startswith(name)]
        assert len(own) == parts
        assert " ".join(own).split() == " ".join(values).split()
        assert all(value in "\n".join(own) for value in values)
    assert all(header.split()[0] in "\n".join(lines) for header in TABLE.headers)


def test_a_value_wider_than_the_terminal_is_not_cut():
    assert any(line.startswith(NAMES[1]) and ROWS[1][8] in line for line in drawn(TABLE, 8))


def test_sentences_wrap_between_values_and_paths_stay_whole():
    wrapped = terminal_text("The board's clock: +2188 ppm.", 25).plain
    assert wrapped == "The board's clock:\n+2188 ppm."
    path = "Report: my runs/first try/report.html"
    assert terminal_text(path, 25).plain == path


def test_piped_output_is_neither_wrapped_nor_padded(monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.StringIO())
    Output(as_json=False).show(TABLE, sentence := "word " * 60 + "end.")
    lines = sys.stdout.getvalue().splitlines()
    assert {sentence, TABLE.caption.strip()} <= set(lines)
    assert lines == [line.rstrip() for line in lines]


def test_like_failures_share_a_row_and_a_near_miss_differs_from_its_limit():
    checks = [
        Check(f"{stage}.z_ohm", ohm, "Ω", 1e8, None, "fail", "z_ohm", stage)
        for stage, ohm in zip("abc", (2e7, 15_921_000, 99_990_000), strict=True)
    ]
    [row] = checks_table(checks).rows
    assert row[2:] == ["15.9 MΩ to 99.99 MΩ", "100 MΩ", "–"]
