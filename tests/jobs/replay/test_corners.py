"""Which of the corners that single epochs show count as a stage's filter."""

import math

import pytest

from bench.analysis.filter_search import Corner
from bench.analysis.filters import Filter, Shape
from bench.analysis.passband import Passband
from bench.jobs.replay.corners import seen_hz


def epochs(corner_hz, showing, of=15):
    seen = Corner(Filter(Shape("lowpass", 1), corner_hz), (corner_hz, corner_hz))
    unseen = Corner(None, (math.inf, math.inf))
    return [Passband({"lowpass": seen if n < showing else unseen}) for n in range(of)]


def test_a_harmless_corner_counts_only_if_most_epochs_show_it():
    assert math.isnan(seen_hz("lowpass", epochs(180.0, showing=1)))
    assert seen_hz("lowpass", epochs(180.0, showing=8)) == pytest.approx(180)


def test_a_harmful_corner_counts_in_a_single_epoch():
    assert seen_hz("lowpass", epochs(30.0, showing=1)) == pytest.approx(30)
