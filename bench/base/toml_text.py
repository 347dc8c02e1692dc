"""TOML as people save and type it."""

import re
import tomllib
from pathlib import Path
from typing import Any

from bench.base.errors import InputError
from bench.base.files import LEGACY_ENCODING, check_size, decode, encoding_of, opened
from bench.base.nesting import check_nesting
from bench.base.toml_limits import check_limits

MAX_BYTES = 5_000_000

_TOKEN = re.compile(
    "|".join(
        (
            r"#.*",
            r"(?P<fence>(?<![^\n])```\w*(?![^\n]))",
            r'"""(?:\\[\s\S]|[^\\"]++|"(?!""))*+"{0,5}',
            r"'''(?:[^']++|'(?!''))*+'{0,5}",
            r"'[^'\n]*'",
            r'"(?P<basic>(?:\\.|[^"\\\n])*+)"',
            r'".*',  # never closed: trying again from each quote in it would take quadratic time
            r"[“”„](?P<curly>[^“”„\"\n]*)[“”\"]",
            r"[\u2018’](?P<curly_literal>[^\u2018’'\n]*)[\u2018’']",
            r"(?P<space>[\u00a0\u202f\u200b])",
            r"(?P<minus>[−–])",
            r"(?P<boolean>(?<== )(?:True|TRUE|False|FALSE)\b)",
        )
    )
)
_ESCAPE = re.compile(r'\\(?:[btnfr"\\]|u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8})')
_LOOKS_LIKE_PATH = re.compile(r"[A-Za-z]:\\.*|\.\.?\\.*|[^\s\\]*\\\S*\.[A-Za-z]{1,4}")


def read_toml(path: Path) -> dict[str, Any]:
    check_size(path, MAX_BYTES, "a TOML file")
    with opened(path) as file:
        content = file.read()
    encoding = encoding_of(content)
    text = decode(content, encoding)
    if not text.strip():
        raise InputError(f"{path} is empty. Save it again; `eegbench init` writes an example.")
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Save it as plain text in UTF-8.")
    # Western text has accents here and there; whole words of them are another alphabet.
    if encoding == LEGACY_ENCODING and re.search(r"(?m)^[^#\n]*([^\0-\x7f]{3}|\ufffd)", text):
        raise InputError(f"{path}: its code page is unknown. Save the file as UTF-8.")
    repaired = _TOKEN.sub(_repair, text)
    check_limits(path, repaired)
    try:
        table = tomllib.loads(repaired)
    except ValueError as error:
        raise InputError(_explain(path, text, str(error))) from error
    check_nesting(table, str(path))
    return table


def _repair(token: re.Match[str]) -> str:
    """Undo what word processors and Windows habits do, where only one thing can be meant."""
    match token.lastgroup:
        case "basic" | "curly" as group:
            body = token[group]
            return '"' + (body.replace("\\", "\\\\") if _is_windows_path(body) else body) + '"'
        case "curly_literal":
            return f"'{token['curly_literal']}'"
        case "space" | "fence":
            return " "
        case "minus":
            return "-"
        case "boolean":
            return token[0].lower()
    return token[0]


def _is_windows_path(body: str) -> bool:
    """TOML would refuse C:\\data, and silently put a tab into C:\\temp."""
    if '\\"' in body or "\\" not in body.replace("\\\\", ""):
        return False
    return "\\" in _ESCAPE.sub("", body) or bool(_LOOKS_LIKE_PATH.fullmatch(body))


def _explain(path: Path, text: str, message: str) -> str:
    if re.search(r"^\.subckt\s", text, re.IGNORECASE | re.MULTILINE):
        return (
            f"{path} is a SPICE netlist. Name it in a station, and give that with --station. "
            "`eegbench init prototype.toml --design ac` writes an example."
        )
    cause, _, place = message.partition(" (at ")
    lines = text.rstrip().split("\n")
    found = re.match(r"line (\d+)", place)
    number = min(int(found[1]), len(lines)) if found else len(lines)
    line = lines[number - 1].strip()[:80]
    return (
        f"{path}, line {number}: cannot read {line!r}: {cause.lower():.200}.\n{_fix(line, cause)}"
    )


def _fix(line: str, cause: str) -> str:
    key, equals, value = (part.strip() for part in line.split("#")[0].partition("="))
    if "overwrite" in cause or "twice" in cause:
        return "Give each key and each [table] once; a table that repeats is written [[table]]."
    if not equals or not value or not re.fullmatch(r"[\w.-]+", key, re.ASCII):
        return "Write each line as key = value, [table] or # comment, and close every bracket."
    if "\\" in value:
        return "Put a Windows path in single quotes, or write it with forward slashes."
    if re.fullmatch(r"[+-]?\d+,\d+", value):
        return f"Write decimals with a point ({value.replace(',', '.')}), and no separators."
    if re.fullmatch(r"[+-]?(\d+\.|\.\d+|0\d+\.?\d*)", value):
        return f"Write {key} = {float(value):g}."
    if value.lower() in ("true", "false", "yes", "no", "on", "off"):
        return "Write true or false, in lower case."
    if value[0] not in "\"'[{":
        return f'Put text and values with units in quotes: {key} = "{value}".'
    return "Check its quotes, brackets and commas."
