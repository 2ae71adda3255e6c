import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mvbeta
from mvbeta import MomentFit, MultivariateBeta

D = MultivariateBeta([6, 3, 7, 4, 9, 5, 4, 10])


def test_the_peak_and_its_curvature():
    data = D.rvs(300, 0)
    fit = MultivariateBeta.fit(data, "mle")
    assert fit.converged and fit.names[:2] == ("a111", "a110")
    assert fit.loglik == pytest.approx(fit.dist.logpdf(data).sum())
    assert (abs(fit.params - D.alpha) < 4 * fit.stderr).all()
    for axis in 0.2 * np.linalg.cholesky(fit.cov_params).T:
        up, down = (MultivariateBeta(fit.params + way).logpdf(data).sum() for way in (axis, -axis))
        assert abs(up - down) < 3e-3
        assert (2 * fit.loglik - up - down) / 0.2**2 == pytest.approx(1, abs=0.01)
    assert pickle.loads(pickle.dumps(fit)) == fit
    assert isinstance(MultivariateBeta.fit(data), MomentFit)
    twice = MultivariateBeta.fit(data, "mle", weights=np.full(300, 4))
    assert_allclose([twice.params, 2 * twice.stderr], [fit.params, fit.stderr], rtol=1e-6)


def test_rounded_rows_are_boxes():
    data = (D.rvs(40, 0) * 25).round() / 25
    fit = MultivariateBeta.fit(data, "mle")
    assert fit.converged and fit.resolution.tolist() == [0.04] * 3
    masses = fit.dist.cdf(data + 0.02, lower_limit=data - 0.02)
    assert fit.loglik == pytest.approx(np.log(masses).sum(), abs=2e-3)


def test_a_flat_direction_widens_the_standard_errors():
    fit = MultivariateBeta.fit(MultivariateBeta([3000] * 8).rvs(300, 0), "mle")
    assert fit.converged and len(fit.at_boundary) == 1
    assert np.nanmax(abs(fit.params - 3000) / fit.stderr) < 3


def test_the_counties(midwest):
    ranking = mvbeta.compare(midwest)
    assert list(ranking.fits) == ["GaussianCopula", "MultivariateBeta", "MultivariateLibbyNovick"]
    fit = ranking.fits["MultivariateBeta"]
    assert fit.converged and set(fit.at_boundary) == {"a011", "a001"}
    for name, slope in zip(fit.names, fit.edge_slope, strict=True):
        if name in fit.at_boundary:
            moved = (
                MultivariateBeta(fit.params + 1e-3 * np.equal(fit.names, name))
                .logpdf(midwest)
                .sum()
            )
            assert (moved - fit.loglik) / 1e-3 == pytest.approx(slope, rel=0.02)


def test_a_low_concentration_is_refused():
    with pytest.raises(ValueError, match="concentration as low as"):
        MultivariateBeta.fit(MultivariateBeta([0.3] * 8).rvs(50, 0), "mle")


@pytest.mark.parametrize("digits", [2, 17])
def test_tied_columns_are_named(digits, rng):
    shares = rng.dirichlet([4, 3, 5], 60).round(digits)
    with pytest.raises(ValueError, match=r"columns \[0, 1, 2\] are linearly tied"):
        MultivariateBeta.fit(shares, "mle")
    with pytest.raises(ValueError, match=r"columns \[0, 1\] are linearly tied"):
        mvbeta.families.NadarajahKotz.fit(shares[:, [0, 0]])
