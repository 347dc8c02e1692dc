from typing import Literal

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import Field

from bench.base.errors import InputError
from bench.base.quantities import Farads, Microvolts
from bench.base.toml_file import StrictModel, load_model, write_toml


class Stage(StrictModel):
    channel: int = Field(ge=1)
    shunt_f: Farads | None = None


class Setup(StrictModel):
    format: int = 1
    name: str
    peak_uv: Microvolts = 50
    scale: Literal["peak", "rms"] = "peak"
    limits: dict[str, Stage] = Field(default_factory=dict)
    stages: tuple[Stage | str, ...] = ()


CLEAN = """name = "Süd"
peak_uv = "100 µV"
scale = "rms"
[limits.Wet-Frontal]
channel = 3
[[stages]]
channel = 1
shunt_f = "47 nF"
"""
EXPECTED = Setup(
    name="Süd",
    peak_uv=100,
    scale="rms",
    limits={"Wet-Frontal": Stage(channel=3)},
    stages=(Stage(channel=1, shunt_f=47e-9),),
)


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("toml") / "setup.toml"

    def load(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_model(path, Setup)

    return load


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(e) for e in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.encode().replace("ü".encode(), "ü".encode("cp1252")),
        f"```toml\n{CLEAN}```\n",
        CLEAN.replace("channel", "Channel").replace("stages", "STAGES").replace("rms", "RMS"),
        CLEAN.replace("peak_uv", "Peak-uV").replace(" = ", "\u00a0= "),
        CLEAN.replace(' "', " “").replace('"', "”"),
    ],
)
def test_every_saving_gives_the_same_model(load, content):
    assert load(content) == EXPECTED


@pytest.mark.parametrize("path", [r"C:\temp\new", r"C:\Users\me", r"runs\new.edf", r"\\lab\share"])
def test_windows_paths_keep_their_backslashes(load, path):
    assert load(f'name = "{path}"').name == path


def test_real_escapes_and_quoted_typography_are_left_alone(load):
    assert load(r'name = "a\nb “c” – C:\\d"').name == "a\nb “c” – C:\\d"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("name", "nmae", "nmae: unknown key. Did you mean name?"),
        ("shunt_f", "shunt", "stages#1.shunt: unknown key. Did you mean shunt_f?"),
        ("channel = 3", "chanel = 3", "limits.Wet-Frontal.chanel: unknown key. Did you mean chan"),
        ("channel = 1", "", "stages#1.channel: is missing"),
        ("channel = 1", "channel = 0", "stages#1.channel: should be greater than or equal to 1"),
        ("channel = 1", "channel = true", "needs a number"),
        ("channel = 1", "channel = 1\nCHANNEL = 2", "given twice"),
        ('"47 nF"', "47 nF", 'shunt_f = "47 nF"'),
        ('"47 nF"', '"47 kHz"', "stages#1.shunt_f: '47 kHz' is not in F"),
        ('"100 µV"', "0,5", "with a point (0.5)"),
        ('"100 µV"', "nan", "not a number"),
        (CLEAN, "\n", "is empty"),
        ("name", "format = 2\nnew_key = 1\nname", "format 2 is newer"),
    ],
)
def test_mistakes_name_the_file_the_key_and_the_fix(load, old, new, message):
    with pytest.raises(InputError) as caught:
        load(CLEAN.replace(old, new))
    assert message in str(caught.value)
    assert "setup.toml" in str(caught.value)
    assert str(caught.value).count("\n") <= 1


def test_another_alphabet_in_a_code_page_is_not_guessed(load):
    with pytest.raises(InputError, match="UTF-8"):
        load('name = "Стенд"'.encode("cp1251"))


def test_written_files_read_back(tmp_path):
    setup = Setup(name='C:\\temp\n"x".edf', stages=(Stage(channel=2),))
    write_toml(tmp_path / "out.toml", setup.model_dump())
    assert load_model(tmp_path / "out.toml", Setup) == setup


@given(st.integers(0, len(CLEAN)), st.integers(0, 20), st.binary(max_size=4))
def test_damage_gives_a_model_or_a_message(load, at, cut, inserted):
    try:
        outcome = load(CLEAN.encode()[:at] + inserted + CLEAN.encode()[at + cut :])
    except InputError as error:
        outcome = str(error)
    assert isinstance(outcome, Setup) or "setup.toml" in outcome
