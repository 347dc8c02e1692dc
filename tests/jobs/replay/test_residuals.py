"""What the report keeps of the residuals: the worst, truly, and no more than a fixed size."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bench.analysis.statistics import spread
from bench.jobs.replay.residuals import WorstTraces, trace_of
from bench.report.traces import Packed


@given(st.lists(st.floats(-1e9, 1e9) | st.just(np.nan), min_size=1, max_size=200))
def test_packing_keeps_gaps_and_is_within_its_stated_error(values):
    most = np.max(np.abs(np.nan_to_num(values)))
    unpacked = Packed.of(np.array(values)).values()
    np.testing.assert_allclose(unpacked, values, rtol=0, atol=0.004 * most + 1e-20)


@pytest.mark.parametrize(("rate_hz", "duration_s"), [(125, 30), (16_000, 30), (250, 3000)])
@pytest.mark.parametrize("spike", [500.0, np.nan])
def test_one_bad_sample_is_in_the_worst_stretch(rate_hz, duration_s, spike):
    played = 40 * np.cos(2 * np.pi * np.arange(rate_hz * duration_s) / rate_hz)
    captured, at_s = played.copy(), 0.7 * duration_s
    captured[round(at_s * rate_hz)] += spike
    trace = trace_of(0.0, rate_hz, played, captured)
    residual = trace.residual.values()
    place = int(np.argmax(residual))
    assert residual[place] == pytest.approx(spike, rel=0.004, nan_ok=True)
    assert trace.start_s + place / trace.rate_hz == pytest.approx(at_s, abs=0.004)
    assert trace.worst.start <= place < trace.worst.stop
    assert trace.worst_uv == pytest.approx(
        np.nan_to_num(spike, nan=40) / np.sqrt(3 * rate_hz), 0.01
    )
    assert len(residual) <= 32_768


def test_five_thousand_epochs_keep_each_stages_worst_in_a_fixed_size():
    random, kept = np.random.default_rng(0), WorstTraces()
    trace = trace_of(0.0, 250.0, *random.normal(0, 1, (2, 7500)))
    for epoch in range(1, 5001):
        for stage in range(9):
            worst_uv = 2 if (stage, epoch) == (0, 4321) else 10 * stage + random.random()
            mark = f"{stage}{epoch:04d}".encode()  # no two are alike, so none can be shared
            played, residual = (
                replace(one, codes=mark + one.codes[len(mark) :])
                for one in (trace.played, trace.residual)
            )
            own = replace(trace, played=played, residual=residual, worst_uv=worst_uv)
            kept.add(str(stage), epoch, own, 9)
    block = kept.block()
    assert list(block.by_stage) == list("876543210")
    assert next(iter(block.by_stage["0"])) == 4321
    assert {len(epochs) for epochs in block.by_stage.values()} == {16}
    assert "only each stage's worst epochs" in block.caption
    assert len(pickle.dumps(kept)) < 2.4e6
    assert len(json.dumps(block.document())) < 3.2e6


def test_two_values_show_their_range_and_three_an_interval():
    assert spread([30.0]).text(".1f") == "30.0"
    assert spread([28.5, 31.7]).text(".1f") == "30.1 (28.5 to 31.7)"
    assert spread([29.0, 30.0, 31.0]).text(".2f") == "30.00 ± 2.48"  # 4.303 / √3
    assert spread([29.0, np.nan]).text(".1f") == "–"
