"""Each page's `sh` blocks run in order from an empty folder, after its `# file:` blocks."""

import re
import shlex
import subprocess
import sys
from glob import glob
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)

pytestmark = pytest.mark.usefixtures("without_plots")


def text_of(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("page", [p for p in PAGES if "```sh" in text_of(p)], ids=lambda p: p.name)
def test_the_commands_of_a_page_work(cli, page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for language, block in BLOCK.findall(text_of(page)):
        if named := re.match(r"# file: (\S+)\n", block):
            Path(named[1]).write_text(block[named.end() :], encoding="utf-8")
        for line in block.replace("\\\n", " ").splitlines() if language == "sh" else ():
            program, *words = shlex.split(line, comments=True)
            arguments = [found for word in words for found in sorted(glob(word)) or [word]]  # noqa: PTH207
            status = int(stated[1]) if (stated := re.search(r"# exits (\d)", line)) else 0
            if program == "eegbench":
                result = cli(*arguments)
                assert result.status == status, f"{line}\n{result.stdout}{result.stderr}"
            else:
                command = [sys.executable, *{"python": [], "pytest": ["-m", "pytest"]}[program]]
                assert subprocess.run([*command, *arguments], check=False).returncode == status


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for path, anchor in re.findall(
        r"\]\((?!http)([^)#]*)#?([^)]*)\)", BLOCK.sub("", text_of(page))
    ):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
