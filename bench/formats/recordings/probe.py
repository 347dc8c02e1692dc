"""The start of a file, by which its format is recognised."""

from functools import cached_property
from pathlib import Path

from bench.base.files import decode, encoding_of, first_bytes


class Probe:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.start = first_bytes(path)

    @cached_property
    def text(self) -> str:
        return decode(self.start, encoding_of(self.start))
