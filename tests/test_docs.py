"""Each page's `sh` blocks run in order from an empty folder, and its links lead somewhere."""

import re
import subprocess
import sys

import pytest

from tests.pages import BLOCK, ROOT, commands_of, text_of

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]

pytestmark = pytest.mark.usefixtures("without_plots")


def name_of(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.slow
@pytest.mark.parametrize("page", [p for p in PAGES if "```sh" in text_of(p)], ids=name_of)
def test_the_commands_of_a_page_work(cli, page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for command in commands_of(page):
        if command.program == "eegbench":
            result = cli(*command.arguments)
            assert result.status == command.status, (
                f"{command.line}\n{result.stdout}{result.stderr}"
            )
        else:
            python = [sys.executable, *{"python": [], "pytest": ["-m", "pytest"]}[command.program]]
            result = subprocess.run([*python, *command.arguments], check=False)
            assert result.returncode == command.status, command.line


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_every_link_leads_somewhere(page):
    for path, anchor in re.findall(
        r"\]\((?!http)([^)#]*)#?([^)]*)\)", BLOCK.sub("", text_of(page))
    ):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_readme_leads_to_every_page():
    readme = text_of(ROOT / "README.md")
    assert [name_of(page) for page in PAGES[1:] if f"]({name_of(page)}" not in readme] == []


def test_nothing_installed_points_to_a_clone_or_to_a_package_of_our_name():
    """An installed user has no manual, and `pip install eegbench` would fetch a stranger's code."""
    pointer = re.compile(r"""docs/\w|pip install ['"]?(\.|eegbench)""")
    files = [
        file
        for folder in ("bench", "eegbench", "instruments", "scenarios", "data")
        for file in (ROOT / folder).rglob("*")
        if file.suffix in (".py", ".toml", ".jinja", ".html", ".cir", ".lib")
    ]
    assert files
    assert [name_of(file) for file in files if pointer.search(text_of(file))] == []
