import numpy as np
import pytest

from bench.analysis.quantiles import quantile


@pytest.mark.parametrize("shape", [(1,), (2,), (101,), (3, 8), (4, 1001)])
@pytest.mark.parametrize("share", [0.0, 0.5, 0.99, 1.0])
def test_it_agrees_with_numpy_and_leaves_the_rows_alone(shape, share):
    rows = np.random.default_rng(1).standard_normal(shape).round(1)  # with ties
    before = rows.copy()
    expected = np.quantile(rows, share, axis=-1, keepdims=True)
    np.testing.assert_allclose(quantile(rows, share), expected, atol=1e-12, strict=True)
    np.testing.assert_array_equal(rows, before)
