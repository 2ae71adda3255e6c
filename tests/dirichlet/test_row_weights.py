"""Weights for rows of means, correlations and concentrations."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mvbeta import BivariateBeta, bivariate_alpha


def test_the_weights_have_the_moments(rng, log_uniform):
    mean, corr = rng.uniform(0.3, 0.7, (9000, 1, 2)), np.array([-0.4, 0, 0.4])
    total = log_uniform(1e-3, 1e6, (9000, 3))
    a11, a10, a01, a00 = np.moveaxis(bivariate_alpha(mean, corr, total), -1, 0)
    assert_allclose(a11 + a10 + a01 + a00, total, rtol=1e-14)
    assert_allclose(a11 + a10, mean[..., 0] * total, rtol=1e-14)
    assert_allclose(a11 + a01, mean[..., 1] * total, rtol=1e-14)
    margins = (a11 + a10) * (a01 + a00) * (a11 + a01) * (a10 + a00)
    assert_allclose((a11 * a00 - a10 * a01) / np.sqrt(margins) - corr, 0, atol=1e-14)


def test_it_gives_and_refuses_what_from_correlation_does(rng, log_uniform):
    means = [*rng.random((8, 2)), *log_uniform(1e-200, 1, (5, 2)), [0.3, 0.3], [1e-9, 1 - 1e-9]]
    requests, expected = [], []
    for mean in means:
        low, high = BivariateBeta.correlation_range(mean)
        for corr in (low, high, 0, high / 2, low - 1e-13, high + 1e-9, low - 1e-7, -1, 1 + 1e-7):
            for total in (7, 1e-250, 1.5e308):
                try:
                    expected.append(BivariateBeta.from_correlation(mean, corr, total).alpha)
                    requests.append([*mean, corr, total])
                except ValueError:
                    with pytest.raises(ValueError, match=r"possible range|proper beta"):
                        bivariate_alpha(mean, corr, total)
    rows = np.array(requests)
    assert 100 < len(rows) < 27 * len(means)
    assert_array_equal(bivariate_alpha(rows[:, :2], rows[:, 2], rows[:, 3]), expected)


@pytest.mark.parametrize(
    ("column", "value", "words"),
    [
        (0, 1, r"mean\[0\] must lie strictly between 0 and 1"),
        (1, np.nan, r"mean\[1\] must lie strictly between 0 and 1"),
        (2, 0.7, "the correlation 0.7 .* possible range is -0.167 to 0.667$"),
        (2, -3, "the correlation -3 .* possible range is -0.167 to 0.667$"),
        (2, np.nan, "corr must be finite, got nan: the possible range is -0.166"),
        (3, 0, "concentration must be finite and above 0"),
        (3, np.inf, "concentration must be finite and above 0"),
    ],
)
def test_the_first_bad_row_is_refused(column, value, words):
    rows = np.tile([0.1, 0.2, 0.5, 3], (30_000, 1))
    rows[[20_001, 20_500], column] = value
    with pytest.raises(ValueError, match=f"in row 20001, {words}"):
        bivariate_alpha(rows[:, :2], rows[:, 2], rows[:, 3])


def test_shapes():
    assert bivariate_alpha([0.1, 0.2], 0.5, 3).shape == (4,)
    assert bivariate_alpha([0.1, 0.2], [0.5], 3).shape == (1, 4)
    assert bivariate_alpha(np.empty((0, 2)), 0.5, 3).shape == (0, 4)
    with pytest.raises(ValueError, match="transpose"):
        bivariate_alpha(np.full((2, 5), 0.5), 0, 3)
    with pytest.raises(ValueError, match="cannot be broadcast"):
        bivariate_alpha(np.full((5, 2), 0.5), [0, 0], 3)


def test_labels():
    pd, xr = pytest.importorskip("pandas"), pytest.importorskip("xarray")
    mean = pd.DataFrame([[0.3, 0.4], [0.5, 0.6]], ["p", "q"], ["q", "p"])
    corr, total = pd.Series([0.1, 0.2], ["p", "q"]), pd.Series([5, 9], ["p", "q"])
    expected = bivariate_alpha(mean.to_numpy(), [0.1, 0.2], [5, 9])
    assert_array_equal(bivariate_alpha(mean, corr[::-1], total[::-1]), expected)
    assert_array_equal(bivariate_alpha(mean.to_dict(), corr[::-1], total), expected)
    assert_array_equal(bivariate_alpha(mean.to_numpy(), corr, total[::-1]), expected)
    labelled = xr.DataArray(mean, dims=("site", "arm"))
    backwards = xr.DataArray(corr[::-1], dims="site")
    assert_array_equal(bivariate_alpha(labelled, backwards, [5, 9]), expected)
    assert bivariate_alpha(labelled, backwards, xr.DataArray([1, 2, 3], dims="m")).shape == (
        2,
        3,
        4,
    )
    with pytest.warns(UserWarning, match="matched by position"):
        bivariate_alpha(mean, corr.set_axis(["x", "y"]), 3)
