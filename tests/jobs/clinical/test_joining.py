"""Pieces, each with its own offset, hum and clock, must join as if they had been played as one."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bench.analysis.stimulus_time import on_stimulus_time
from bench.analysis.timebase import Alignment
from bench.jobs.clinical.analysis.features import read
from bench.jobs.clinical.analysis.joining import Part, joined

REACH = 500


def parts_of(whole, cuts, spoil):
    padded = np.pad(whole, REACH)
    return [
        Part(spoil(padded[first : stop + 2 * REACH], index), first - REACH, (first, stop))
        for index, (first, stop) in enumerate(pairwise(cuts))
    ]


@given(st.lists(st.tuples(st.integers(500, 2000), st.floats(-1e5, 1e5)), min_size=1, max_size=5))
def test_offsets_go_and_every_sample_keeps_its_place(pieces):
    lengths, offsets = zip(*pieces, strict=True)
    whole = np.random.default_rng(0).standard_normal(sum(lengths))
    parts = parts_of(whole, np.cumsum([0, *lengths]), lambda part, index: part + offsets[index])
    assert np.ptp(joined(parts) - whole) < 1e-6


def test_joins_leave_no_mark_in_the_features_of_a_flat_trace():
    random = np.random.default_rng(2)
    eeg = np.convolve(random.standard_normal(75_000), np.hanning(20) / 6, "same")
    phases = [0, 3.1, 1, 4, 2, 0]

    def hum(count, phase):
        return 20 * np.sin(2 * np.pi * 50 * np.arange(count) / 250 + phase)

    def spoil(part, index):
        drift = random.uniform(-3e4, 3e4) + 2 * np.arange(len(part)) / 250
        return part + drift + hum(len(part), phases[index])

    whole = read(eeg + hum(len(eeg), 0), 250)
    again = read(joined(parts_of(eeg, range(0, 75_001, 12_500), spoil)), 250)
    assert again.values == pytest.approx(whole.values, rel=0.005)
    assert again.aeeg.trace_uv[16:-16] == pytest.approx(whole.aeeg.trace_uv[16:-16], abs=0.01)


def test_a_gap_at_a_join_stays_a_gap_and_makes_no_step():
    def spoil(part, index):
        spoiled = part + 1e4 * index
        if index == 1:
            spoiled[: 2 * REACH] = np.nan
        return spoiled

    whole = joined(parts_of(np.zeros(6000), [0, 2000, 4000, 6000], spoil))
    assert np.isnan(whole[2000:2500]).all()
    assert np.isnan(whole).sum() < 550
    assert np.nanmax(np.abs(whole)) < 1e-6


@pytest.mark.parametrize("rate_hz", [125, 250, 256, 499, 2000])
def test_any_rate_is_put_on_the_stimulus_time(rate_hz):
    alignment = Alignment(delay_s=0.7, clock_ratio=1.004)
    played_s = (np.arange(12 * rate_hz) / rate_hz - 0.7) / 1.004
    row = 5000 + 10 * np.sin(2 * np.pi * 13 * played_s)
    if rate_hz > 480:  # would fold to 10 Hz
        row += 10 * np.sin(2 * np.pi * 240 * played_s)
    row[(played_s > 8) & (played_s < 9)] = np.nan
    time_s = np.arange(250, 2500) / 250
    samples = on_stimulus_time(row, rate_hz, alignment, time_s)
    clear = time_s < 7
    assert samples[clear] == pytest.approx(5000 + 10 * np.sin(26 * np.pi * time_s[clear]), abs=0.05)
    assert np.isnan(samples).sum() == pytest.approx(250, abs=8)
