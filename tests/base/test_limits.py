"""Input past a limit is refused before it costs anything. benchmarks/limits.py has the times."""

import tomllib

import pytest

from bench.base.errors import InputError
from bench.base.json_file import read_json
from bench.base.toml_file import validate
from bench.base.toml_text import read_toml
from bench.electrodes.library import ElectrodeModel

DOTTED = "a." * 20_000 + "a"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"x = 1\n{DOTTED} = 1", "line 2: .* nested more than 32 deep"),
        (f"[{DOTTED}]", "nested"),
        (f"[[{DOTTED}]]", "nested"),
        ("'a' . " * 9000 + "a = 1", "nested"),
        ("“a”." * 9000 + "a = 1", "nested"),
        (f"x = {{{DOTTED} = 1}}", "nested"),
        ("x = " + "[\n" * 9000, "nested"),
        ("x = " + "{a = " * 9000, "nested"),
        ("x = 0x" + "f" * 9000, "over 200 characters"),
        ("x = [" + "1," * 100_001 + "]", "over 100,000 keys and values"),
    ],
    ids=lambda value: value[:12],
)
def test_toml_past_a_limit_never_reaches_the_parser(tmp_path, monkeypatch, text, message):
    monkeypatch.delattr(tomllib, "loads")
    (path := tmp_path / "a.toml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=message):
        read_toml(path)


def test_kinds_of_nesting_add_up(tmp_path):
    (path := tmp_path / "a.toml").write_text(
        "x = " + ("{" + "a." * 30 + "a = ") * 30 + "1" + "}" * 30
    )
    with pytest.raises(InputError, match="nested"):
        read_toml(path)


def test_marks_in_strings_comments_and_long_lists_are_no_nesting(tmp_path):
    noise = "[{." * 100
    text = f'# {noise}\na = \'{noise}\'\nb = "\\"{noise}"\nc = """\\\n{noise}\n"""\n'
    text += f"d = '''\n{noise}'''\ne = {[0.5] * 999}\n" + "".join(f"[t.u{n}]\n" for n in range(99))
    (path := tmp_path / "a.toml").write_text(text)
    assert read_toml(path) == tomllib.loads(text)


def test_a_table_that_holds_itself_is_refused():
    table = {}
    table["a"] = table["b"] = table
    with pytest.raises(InputError, match="nested"):
        validate(table, ElectrodeModel, "electrode")


@pytest.mark.parametrize("depth", [33, 900, 100_000])
@pytest.mark.parametrize(("start", "end"), [("[", "]"), ('{"a":', "}")])
def test_deep_json_is_refused(tmp_path, depth, start, end):
    (path := tmp_path / "a.json").write_text(start * depth + "1" + end * depth)
    with pytest.raises(InputError, match="nested more than 32 deep"):
        read_json(path)


@pytest.mark.parametrize(
    ("name", "command"), [("run.json", ["evaluate"]), ("study.json", ["sweep", "--report"])]
)
def test_a_folder_with_deep_json_is_bad_input(cli, tmp_path, name, command):
    (tmp_path / name).write_text("[" * 100_000)
    outcome = cli(*command, tmp_path)
    assert (outcome.status, "nested" in outcome.stderr) == (2, True)
