"""A stimulus is known again when its last bits differ, and told from any real change."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from bench.engine.plan import Step

STORED = Path(__file__).parents[1] / "stored" / "format-1"


def entry(signal_uv, old=False):
    made = Step("eeg", "", signal_uv).entry()
    return made.model_copy(update={"fingerprint": None}) if old else made


@pytest.fixture
def signal_uv():
    samples = np.random.default_rng(0).normal(0, 30, 7500)
    samples[[10, 4000]] = 12.3455, -0.0005  # halfway between two nanovolts
    return samples


@pytest.mark.parametrize("old", [False, True])
def test_the_last_bits_do_not_count(signal_uv, old):
    here, there = entry(signal_uv - 1e-11), entry(signal_uv + 1e-11, old)
    assert here.sha256 != there.sha256
    assert here.plays_same_as(there)
    assert there.plays_same_as(here)


@pytest.mark.parametrize("old", [False, True])
def test_any_real_change_counts(signal_uv, old):
    slow_bump_uv = 0.01 * np.hanning(7500) ** 8
    changed = [
        *(1.0001 * signal_uv, -signal_uv, signal_uv[::-1], signal_uv[:-1], np.roll(signal_uv, 1)),
        *(signal_uv + slow_bump_uv, signal_uv + (np.arange(7500) == 3000)),
    ]
    assert not any(entry(signal_uv).plays_same_as(entry(other, old)) for other in changed)


def test_two_old_runs_from_different_processors_are_compared_by_their_captures(cli, tmp_path):
    other = shutil.copytree(STORED / "run", tmp_path / "run")
    record = json.loads((other / "run.json").read_bytes())
    record["steps"][0]["sha256"] = "0" * 64
    (other / "run.json").write_text(json.dumps(record), encoding="utf-8")
    assert cli("diff", STORED / "run", other).status == 0
    shutil.rmtree(other / "epochs")
    assert "different stimulus" in cli("diff", other, STORED / "run").stderr
