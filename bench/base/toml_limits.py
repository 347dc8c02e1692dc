"""Limits on TOML text. The parser's time and memory grow with the square of a key's length."""

import re
from pathlib import Path

from bench.base.errors import InputError
from bench.base.nesting import MAX_DEPTH, too_deep

MAX_MARKS = 100_000
"""Of = , . [ and { outside strings and comments: about one for each key, value and table."""
MAX_WORD = 200
"""Characters in a number or a key without quotes."""

# Every alternative matches to its end once begun, so the scan takes linear time.
_PIECE = re.compile(
    r'"""(?:\\[\s\S]|[^\\"]|"(?!""))*+"{0,5}'
    r"|'''(?:[^']|'(?!''))*+'{0,5}"
    r'|"(?:\\.|[^"\\\n])*+"?'
    r"|'[^'\n]*+'?"
    r"|#.*"
    r"|(?P<mark>[=,.\[\]{}])"
    r"|(?P<word>[\w+-]+)"
)


def check_limits(path: Path, text: str) -> None:
    marks = depth = dots = last_mark = 0
    for count, piece in enumerate(_PIECE.finditer(text)):
        mark = piece["mark"]
        if mark:
            is_same_key = mark == "." and text.find("\n", last_mark, piece.start()) < 0
            dots = dots + 1 if is_same_key else 0
            last_mark = piece.start()
            if mark in "[{":
                depth += 1
            if mark in "]}":
                depth -= 1
            else:
                marks += 1
        if max(depth, dots) > MAX_DEPTH:
            raise too_deep(_place(path, text, piece))
        if len(piece["word"] or "") > MAX_WORD:
            raise InputError(
                f"{_place(path, text, piece)}: a key or number has over {MAX_WORD} characters. "
                "Shorten it, or put text in quotes."
            )
        if marks > MAX_MARKS or count > 4 * MAX_MARKS:
            raise InputError(
                f"{path} has over {MAX_MARKS:,} keys and values. Check that it is the right file."
            )


def _place(path: Path, text: str, piece: re.Match[str]) -> str:
    line = text.count("\n", 0, piece.start()) + 1
    return f"{path}, line {line}"
