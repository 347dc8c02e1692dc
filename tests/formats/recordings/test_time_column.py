import numpy as np
import pytest
from numpy.testing import assert_array_equal

from bench.base.errors import InputError

COUNT = 4000
PLACES = np.arange(COUNT)
VALUES = np.random.default_rng(3).normal(0, 20, COUNT).round(3)
NOISE = np.random.default_rng(4).normal(size=COUNT)


def table(times_s, decimals, kept=PLACES):
    return "time,F4\n" + "".join(f"{times_s[n]:.{decimals}f},{VALUES[n]}\n" for n in kept)


@pytest.mark.parametrize("rate_hz", [128, 250.547, 256, 800, 2048])
@pytest.mark.parametrize(("decimals", "jitter"), [(3, 0), (6, 0), (6, 0.13), (4, 0.3), (6, 1)])
def test_rounding_and_jitter_change_neither_the_rate_nor_a_value(read, rate_hz, decimals, jitter):
    (channel,) = read(table(1.7e9 + (PLACES + jitter * NOISE) / rate_hz, decimals)).channels
    # Within a third of a sample over the whole file; a round rate comes out exactly.
    assert channel.rate_hz == pytest.approx(rate_hz, rel=0.3 / COUNT if rate_hz % 1 else 1e-12)
    assert_array_equal(channel.read_all(), VALUES)


def test_times_of_arrival_in_bunches_give_the_rate(read):
    recording = read(table((PLACES // 25 * 25 + 0.1 * NOISE) / 250, 6))
    assert (recording.channels[0].rate_hz, recording.lost_samples) == (250, 0)
    assert "jitter" in recording.notes[0]


@pytest.mark.parametrize(
    ("lost", "jitter"),
    [
        ([2000], 0),
        ([500, 2000, 3100], 0.06),
        (range(7, COUNT - 1, 19), 0),
        (range(900, 1500), 0),
        (range(900, 950), 0.4),
    ],
)
def test_missing_rows_are_left_open(read, lost, jitter):
    recording = read(table((PLACES + jitter * NOISE) / 256, 3, np.delete(PLACES, lost)))
    assert (recording.channels[0].rate_hz, recording.lost_samples) == (256, len(lost))
    expected = np.where(np.isin(PLACES, lost), np.nan, VALUES)
    assert_array_equal(recording.channels[0].read_all(), expected)


@pytest.mark.parametrize(
    "times_s",
    [PLACES % 2500 / 250, (PLACES / 250) ** 1.1, np.where(PLACES < 2000, PLACES, PLACES - 1) / 250],
    ids=["restarts", "slows down", "repeats a row"],
)
def test_times_that_fit_no_grid_are_not_guessed_at(read, times_s):
    with pytest.raises(InputError, match="--rate"):
        read(table(times_s, 6))
    assert read(table(times_s, 6), rate_hz=250).channels[0].length == COUNT
