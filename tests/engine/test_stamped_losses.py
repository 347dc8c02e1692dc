"""Losses are found in a live stream's stamps, and jitter alone is never taken for one."""

import numpy as np
import pytest

from bench.engine.stamped_losses import StampedLosses, with_gaps

RATE_HZ = 250


def pushed_stamps(seed, chunk, dropped=()):
    """20 s as liblsl stamps chunks: evenly, back from the late moment at which each was pushed."""
    rng = np.random.default_rng(seed)
    true_s = np.delete(np.arange(20 * RATE_HZ), dropped) / RATE_HZ * rng.uniform(0.997, 1.003)
    ends_s = true_s[chunk - 1 :: chunk]
    stalls_s = 0.15 * (rng.random(len(ends_s)) < chunk / RATE_HZ / 10)
    pushed_s = np.maximum.accumulate(ends_s + rng.exponential(0.002, len(ends_s)) + stalls_s)
    return 9000 + (pushed_s[:, None] - np.arange(chunk)[::-1] / RATE_HZ).ravel()


def lost(stamps_s, takes):
    follower = StampedLosses(RATE_HZ)
    parts = np.array_split(stamps_s, takes)
    return np.concatenate([follower.lost_before(part, 20 / takes) for part in parts])


@pytest.mark.parametrize("takes", [1, 20])
@pytest.mark.parametrize("chunk", [1, 10, 125])
def test_jitter_is_no_loss_and_a_gap_is_counted_once(chunk, takes):
    for seed in range(4):
        assert lost(pushed_stamps(seed, chunk), takes).sum() == 0
        gapped = pushed_stamps(seed, chunk, range(2200, 2280))
        assert lost(gapped, takes).sum() == pytest.approx(80, abs=3)


def test_true_stamps_give_the_place_of_a_single_lost_sample():
    found = lost(np.delete(np.arange(5000), 1234) / RATE_HZ, 1)
    assert (list(np.flatnonzero(found)), found.sum()) == ([1234], 1)


@pytest.mark.parametrize("jump_s", [3600.0, -3600.0, 1e300, np.nan])
def test_a_jump_of_the_senders_clock_is_no_loss(jump_s):
    stamps_s = np.arange(5000) / RATE_HZ
    stamps_s[3000:] += jump_s
    assert lost(stamps_s, 4).sum() == 0


def test_lost_samples_become_nan_within_their_read():
    spread, counts = with_gaps(np.array([[1.0, 2, 3]]), np.array([1, 2]), np.array([0, 2, 0]))
    np.testing.assert_array_equal(spread, [[1, np.nan, np.nan, 2, 3]])
    assert list(counts) == [1, 4]
