"""Betas from means, intervals, quantiles, counts and modes, checked by SciPy's own beta."""

import itertools
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from mvbeta import AccuracyWarning, beta_from, families


def features(dist, bounds=(0, 1)):
    a, b = dist.args
    low, high = bounds
    mode = low + (high - low) * (a - 1) / (a + b - 2) if min(a, b) > 1 else None
    quantiles = {p: dist.ppf(p) for p in (0.025, 0.5, 0.9)}
    return {"mean": dist.mean(), "std": dist.std(), "mode": mode} | quantiles


def asked(conditions, **more):
    named = {key: value for key, value in conditions.items() if isinstance(key, str)}
    quantiles = {key: value for key, value in conditions.items() if key not in named}
    return beta_from(**named, quantiles=quantiles, **more)


@pytest.mark.parametrize(
    "shapes", [(2.5, 7), (0.3, 0.6), (0.4, 3e4), (900, 1.5), (4e5, 9e6), (1.2, 1.1)]
)
def test_any_two_conditions_are_met(shapes):
    truth = {key: value for key, value in features(stats.beta(*shapes)).items() if value}
    for pair in itertools.combinations(truth, 2):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", r"\d betas have")
            found = features(asked({key: truth[key] for key in pair}))
        assert_allclose([found[key] for key in pair], [truth[key] for key in pair], rtol=1e-9)


def test_intervals_of_any_size(log_uniform, rng):
    lows = log_uniform(1e-12, 0.5, 25)
    intervals = [(low, min(low * (1 + log_uniform(1e-4, 1e5)), 0.999)) for low in lows]
    for interval in [*intervals, (1e-6, 0.002), (0.001, 0.999), (0.998, 0.999999)]:
        confidence = rng.choice([0.5, 0.95, 0.999])
        dist = beta_from(interval=interval, confidence=confidence)
        assert_allclose(dist.interval(confidence), interval, rtol=1e-9)


def test_many_conditions_that_agree_give_their_beta():
    bounds = -20, 300
    truth = features(stats.beta(2.5, 7, loc=-20, scale=320), bounds)
    assert_allclose(asked(truth, bounds=bounds).args, (2.5, 7), rtol=1e-8)
    tiny = {p: stats.beta.ppf(p, 0.4, 3e4) for p in (0.05, 0.5, 0.95)}
    assert_allclose(beta_from(quantiles=tiny).args, (0.4, 3e4), rtol=1e-8)


def test_rounded_figures_pass_and_clashing_ones_warn():
    assert_allclose(beta_from(mean=0.82, interval=(0.70, 0.91)).args, (41, 9), rtol=0.05)
    beta_from(mean=0.02, interval=(0.001, 0.06))
    with pytest.warns(AccuracyWarning, match="50% quantile is .* where 0.12 was"):
        beta_from(quantiles={0.05: 0.1, 0.5: 0.12, 0.95: 0.9})


def test_a_mean_and_an_upper_quantile_can_fit_two_betas():
    with pytest.warns(UserWarning, match="2 betas have a 90% quantile of 0.03 and a mean"):
        dist = beta_from(mean=0.01, quantiles={0.9: 0.03})
    assert_allclose([dist.mean(), dist.ppf(0.9)], [0.01, 0.03], rtol=1e-9)


def test_counts_and_pert():
    assert beta_from(events=41, trials=50).args == (41, 9)
    pert = beta_from(mode=30, bounds=(10, 110))
    assert pert.support() == (10, 110)
    assert_allclose(pert.mean(), (10 + 4 * 30 + 110) / 6)
    assert beta_from(mode=0).args == (1, 5)


def test_the_result_is_a_marginal_for_a_copula():
    marginals = [beta_from(mean=0.2, std=0.1), beta_from(events=3, trials=9)]
    assert_allclose(families.GaussianCopula(marginals, 0.3).mean(), [0.2, 1 / 3])


@pytest.mark.parametrize(
    ("arguments", "kind", "words"),
    [
        ({}, TypeError, "needs two conditions"),
        ({"mean": 0.3}, TypeError, "needs two conditions"),
        ({"mean": 0.1, "std": 0.3}, ValueError, "std must be below 0.3 with a mean of 0.1"),
        ({"mean": 30, "std": 5}, ValueError, "divide percentages by 100"),
        ({"mean": np.nan, "std": 0.1}, ValueError, "mean must lie between"),
        ({"interval": (0.4, 0.2)}, ValueError, "the lower one first"),
        ({"interval": (0, 0.2)}, ValueError, "must lie between the bounds"),
        ({"interval": (0.1, 0.2), "confidence": 95}, ValueError, "like 0.95"),
        ({"quantiles": {0.1: 0.4, 0.9: 0.3}}, ValueError, "must rise"),
        ({"quantiles": {5: 0.1, 95: 0.3}}, ValueError, "are probabilities"),
        ({"quantiles": [0.1, 0.3]}, TypeError, "must map"),
        ({"mean": 0.01, "quantiles": {0.5: 0.3}}, ValueError, "no beta between 0 and 1 has"),
        ({"mean": 0.3, "mode": 0.4}, ValueError, "no beta between 0 and 1 has"),
        ({"mean": 0.5, "quantiles": {0.5: 0.5}}, ValueError, "every symmetric beta"),
        ({"events": 0, "trials": 20}, ValueError, "add 0.5"),
        ({"events": 30, "trials": 20}, ValueError, "between 0 and the 20 trials"),
        ({"events": 3}, TypeError, "given together"),
        ({"events": 3, "trials": 9, "mean": 0.3}, TypeError, "no other condition"),
        ({"mode": 3, "bounds": (0, np.inf)}, ValueError, "two finite numbers"),
    ],
)
def test_refusals(arguments, kind, words):
    with pytest.raises(kind, match=words):
        beta_from(**arguments)
