import sys
from pathlib import Path

import numpy as np
import pytest

from bench.base.errors import InputError
from bench.setup.detector import detector_of

SIGNAL_UV = np.arange(1100.0)  # four whole seconds at 250 Hz


def scores(source):
    return detector_of(source).scores(SIGNAL_UV, 250, "epoch 2 at cloth")


@pytest.fixture(autouse=True)
def own_imports(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))


@pytest.mark.parametrize(
    "function",
    [
        lambda signal, rate: signal.reshape(-1, rate)[:, 0] >= 500,
        lambda signal, rate: [[0], [0], [1], [1]],
        lambda signal, rate: (second > 1 for second in range(len(signal) // rate)),
    ],
)
def test_scores_may_come_in_any_plain_form(function):
    assert scores(function) == [0, 0, 1, 1]


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda signal, rate: 1 / 0, r"raised ZeroDivisionError.*test_detector.py, line \d+"),
        (lambda signal, rate: sys.exit(0), "raised SystemExit"),
        (lambda signal: signal, "raised TypeError"),
        (lambda signal, rate: signal, "returned 1000 scores. It must give 4"),
        (lambda signal, rate: np.ones((2, 2)), r"the shape \(2, 2\)"),
        (lambda signal, rate: None, "returned a NoneType"),
        (lambda signal, rate: list("0110"), "returned a list"),
        (lambda signal, rate: [0, 1, np.nan, 0], "NaN for second 3"),
        (lambda signal, rate: np.ma.masked_equal([0, 1, 0, 0], 1), "NaN for second 2"),
        (lambda signal, rate: np.negative(signal, out=signal)[:4], "changed its input"),
    ],
)
def test_a_broken_contract_is_named(function, cause):
    with pytest.raises(InputError, match=f"epoch 2 at cloth.*{cause}"):
        scores(function)
    assert SIGNAL_UV[1] == 1


def test_it_loads_from_a_file_with_its_neighbours_or_from_a_module(capsys):
    Path("lab").mkdir()
    Path("lab/lab_weights.py").write_text("LEVEL = 7")
    code = "from lab_weights import LEVEL\nprint('loaded')\ndef f(x, r): return [LEVEL] * 4"
    Path("lab/model.py").write_text(code)
    assert scores("lab/model.py:f") == [7] * 4
    Path("lab_model.py").write_text("class Net:\n    f = staticmethod(lambda x, r: [2] * 4)")
    assert scores("lab_model:Net.f") == [2] * 4
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("good.py", "Give module:function"),
        ("good.py:f()", "Give module:function"),
        ("absent.py:f", "no such file"),
        ("absent_module:f", "ModuleNotFoundError"),
        ("good.py:g", "has no function g"),
        ("good.py:f", "has no function f"),
        ("bad.py:f", "SyntaxError"),
    ],
)
def test_a_detector_that_cannot_be_loaded(source, cause):
    Path("good.py").write_text("f = 3")
    Path("bad.py").write_text("def")
    with pytest.raises(InputError, match=cause):
        detector_of(source)
