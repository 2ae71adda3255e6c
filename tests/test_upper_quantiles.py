"""`isf` of a conditional, where 1 - q would lose the probability and 1 - y the quantile."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

from mvbeta import AccuracyWarning, BivariateBeta, families

TAILS = np.array([1e-30, 1e-18, 1e-9, 0.3, 0.9])
SMALL = [(2, 3), (3, 2000)]  # Y is near 0, so that doubles resolve its upper tail
MEMBERS = [
    BivariateBeta([3, 900, 2, 1500]),
    families.OlkinLiu(900, 600, 3),
    families.LibbyNovick(60, 3, 2, 0.5, 300),
    families.MultivariateLibbyNovick(60, [3, 2], [0.5, 300]),
    families.ArnoldNg([20, 2, 60, 2, 90]),
    families.Nadarajah(30, 3, 90, 0.5),
    families.NadarajahKotz(30, 3, 90, 40),
    families.NestedProduct(3, 200, 300),
    families.Sarmanov(SMALL, 1),
    families.FGM(SMALL, -0.5),
    families.Plackett(SMALL, 6),
    families.Plackett(SMALL, 0.1),
    families.GaussianCopula(SMALL, 0.6),
]


@pytest.mark.parametrize("d", MEMBERS, ids=lambda d: type(d).__name__)
def test_the_joint_density_has_that_mass_above(d):
    x = d.mean()[0]
    for q, y in zip(TAILS[:3], d.conditional(0, x).isf(TAILS[:3]), strict=True):
        cuts = y + (1 - y) * np.array([0, 0.003, 0.01, 0.03, 0.1, 0.2, 0.4, 0.7, 1])
        cuts = np.unique([*cuts, max(x, y), max(1 - x, y)])  # where the density may have a kink
        parts = [
            integrate.fixed_quad(lambda t: d.pdf(x, t), low, high, n=24)[0]
            for low, high in itertools.pairwise(cuts)
        ]
        assert_allclose(sum(parts) / d.marginal(0).pdf(x), q, rtol=1e-6)


def test_a_normal_score_in_closed_form():
    rho, z = 0.6, stats.norm.ppf(stats.beta.cdf(0.3, 2, 3))
    above = stats.norm.sf(rho * z + np.sqrt(1 - rho**2) * stats.norm.isf(TAILS))
    found = families.GaussianCopula([(2, 3), (1, 1e6)], rho).conditional(0, 0.3).isf(TAILS)
    assert_allclose(found, -np.expm1(np.log(above) / 1e6), rtol=1e-10)


def test_a_tiny_quantile_keeps_its_digits():
    # With a11 = 0, Y is (1 - x) times a Beta(1, b), which passes t with probability (1 - t)^b.
    b, x = 5e4, 1 - 2.0**-30
    found = BivariateBeta([0, 2, 1, b]).conditional(0, x).isf(TAILS)
    assert_allclose(found, (1 - x) * -np.expm1(np.log(TAILS) / b), rtol=1e-10)


def test_mardia_beyond_its_atom():
    given = families.Mardia(SMALL, 0.7).conditional(0, 0.3)
    assert_allclose(given.sf(given.isf(TAILS[:3])), TAILS[:3], rtol=1e-9)


def test_given_an_end():
    found = BivariateBeta([1, 500, 2, 3]).conditional(0, 1).isf(TAILS)  # of Beta(1, 500)
    assert_allclose(found, -np.expm1(np.log(TAILS) / 500), rtol=1e-10)
    with pytest.warns(AccuracyWarning, match="limit"):
        collapsed = families.GaussianCopula(SMALL, 0.6).conditional(0, 0).isf([0, 1e-30, 0.5, 1])
    assert_array_equal(collapsed, [1, 0, 0, 0])
