"""The commands of a page of the manual. Only the standard library is used, for check_install.py."""

import re
import shlex
from dataclasses import dataclass
from glob import glob
from pathlib import Path

ROOT = Path(__file__).parent.parent
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


@dataclass(frozen=True)
class Command:
    line: str
    program: str
    arguments: list[str]
    status: int


def text_of(page):
    return page.read_text(encoding="utf-8")


def commands_of(page):
    """Yields the lines of the `sh` blocks in order, and writes the `# file:` blocks on the way.

    Run each command before taking the next, because patterns such as *.csv match its files.
    """
    for language, block in BLOCK.findall(text_of(page)):
        if named := re.match(r"# file: (\S+)\n", block):
            Path(named[1]).write_text(block[named.end() :], encoding="utf-8")
        if language != "sh":
            continue
        for line in block.replace("\\\n", " ").splitlines():
            program, *words = shlex.split(line, comments=True)
            arguments = [found for word in words for found in sorted(glob(word)) or [word]]  # noqa: PTH207
            stated = re.search(r"# exits (\d)", line)
            yield Command(line, program, arguments, int(stated[1]) if stated else 0)
