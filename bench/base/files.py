"""Opening the files users name, and decoding their text."""

import codecs
import re
from collections.abc import Iterator
from contextlib import contextmanager
from io import TextIOWrapper
from pathlib import Path
from typing import BinaryIO

from bench.base.errors import InputError

LEGACY_ENCODING = "cp1252"
MAX_FILE_BYTES = 64_000_000_000
_PIECE_BYTES = 1 << 20
# UTF-32's little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_STRAY_BYTES = "eegbench.stray-bytes"


def _as_legacy(error: UnicodeError) -> tuple[str, int]:
    """A second editor can leave a letter of its own code page in UTF-8 text."""
    if not isinstance(error, UnicodeDecodeError):
        raise error
    stray = error.object[error.start : error.end]
    is_utf8 = error.encoding == "utf-8"
    return stray.decode(LEGACY_ENCODING, "replace") if is_utf8 else "\ufffd", error.end


codecs.register_error(_STRAY_BYTES, _as_legacy)


@contextmanager
def opened(path: Path) -> Iterator[BinaryIO]:
    """The file for reading; whatever keeps it from being read is the user's to fix."""
    try:
        if not path.exists():
            raise InputError(f"{path}: no such file. Check the path.")
        if not path.is_file():
            raise InputError(f"{path} is a folder or a device. Name a file.")
        with path.open("rb") as file:
            yield file
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror}. Check the file.") from error


def check_size(path: Path, limit_bytes: int, what: str) -> int:
    with opened(path) as file:
        size = file.seek(0, 2)
    if size > limit_bytes:
        raise InputError(
            f"{path} has {size / 1e6:,.0f} MB, and {what} may have {limit_bytes / 1e6:,.0f} MB. "
            "Check that it is the right file, or split it."
        )
    return size


def encoding_of(start: bytes) -> str:
    """The encoding of text that begins with these bytes. A byte-order mark decodes to U+FEFF."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    for zeros, others, encoding in ((1, 0, "utf-16-le"), (0, 1, "utf-16-be")):
        if start[zeros::2].count(0) > len(start) / 4 and 0 not in start[others::2]:
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        text = start.decode(errors="replace")
        invalid, beyond_ascii = text.count("\ufffd"), len(re.findall(r"[^\0-\x7f]", text))
        is_mostly_utf8 = start.startswith(codecs.BOM_UTF8) or 2 * invalid <= beyond_ascii
        return "utf-8" if is_mostly_utf8 else LEGACY_ENCODING
    return "utf-8"


def decode(content: bytes, encoding: str) -> str:
    """Text with plain line ends, and without byte-order or end-of-file marks."""
    text = content.decode(encoding, _STRAY_BYTES).replace("\ufeff", "").rstrip("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def first_bytes(path: Path) -> bytes:
    with opened(path) as file:
        return file.read(_PIECE_BYTES)


def first_text(path: Path) -> str:
    start = first_bytes(path)
    return decode(start, encoding_of(start))


def text_pieces(path: Path) -> Iterator[str]:
    """A text file of any length, in pieces of whole lines."""
    check_size(path, MAX_FILE_BYTES, "a recording")
    encoding = encoding_of(first_bytes(path))
    with opened(path) as file, TextIOWrapper(file, encoding, _STRAY_BYTES) as text:
        while piece := text.read(_PIECE_BYTES):
            rest_of_line = text.readline(_PIECE_BYTES)
            if len(rest_of_line) == _PIECE_BYTES and rest_of_line.strip("\0\n"):
                raise InputError(f"{path} has a line of over 1 MB. Put each sample on its own row.")
            yield (piece + rest_of_line).replace("\ufeff", "").rstrip("\x1a\0")
