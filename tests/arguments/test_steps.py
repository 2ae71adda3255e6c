import numpy as np
import pytest

from mvbeta._arguments._steps import step_of

DOUBLE, SINGLE = 2.0**-52, 2.0**-23


@pytest.mark.parametrize("parts", [7, 10, 12, 20, 30, 100, 200, 1000, 10**4, 10**5])
def test_a_step_is_found_through_noise(parts, rng):
    whole = rng.integers(0, parts + 1, 200)
    for column, epsilon in (
        (whole / parts, DOUBLE),
        (whole * (100 / parts) / 100, DOUBLE),
        (1 - whole / parts, DOUBLE),
        (((whole * (100 / parts)).astype("f4") / np.float32(100)).astype(float), SINGLE),
        ((whole / parts).astype("f4").astype(float), SINGLE),
    ):
        assert step_of(np.clip(column, 0, 1), epsilon) == (1 / parts, True)
    if parts <= 1000:  # float32 that has since been widened
        assert step_of((whole / parts).astype("f4").astype(float), DOUBLE) == (1 / parts, True)


def test_no_step_is_evident(rng):
    values = rng.random(200)
    assert step_of(values, DOUBLE) == (1e-10, False)
    assert step_of(values.astype("f4").astype(float), SINGLE) == (1e-6, False)
    assert step_of(np.append(values[:20].round(4), values.round(2)), DOUBLE) == (1e-4, False)
    assert step_of(values * 1e-9, DOUBLE).size == 1e-10


def test_a_few_values_do_not_prove_a_coarse_grid():
    assert step_of(np.array([0, 0.2, 0.4, 0.6]), DOUBLE).size == 0.1
