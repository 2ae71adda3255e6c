"""The five-gamma family of Arnold and Ng."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from mvbeta import _core
from mvbeta._arguments import _values
from mvbeta._base._pair import Pair
from mvbeta._base._ranges import Range
from mvbeta._conditionals._from_density import LawFromDensity
from mvbeta._fitting._likelihood import Likelihood
from mvbeta._numerics import EXCESS, Beta, Optimum, Points, Share, log_gammas
from mvbeta._types import Array, Generator, Topic, Traits
from mvbeta.families._gamma_ratios import _arnold_ng_fit, _five_gammas
from mvbeta.families._gamma_ratios._arnold_ng_conditional import ArnoldNgLaw
from mvbeta.families._gamma_ratios._olkin_liu import OlkinLiu
from mvbeta.families._gamma_ratios._ratio_moments import centred_numerator, product_moment


class ArnoldNg(Pair):
    """Arnold and Ng's two ratios of sums of five gamma variates.

    For independent gamma variates G1 to G5 with shapes a1 to a5 and one scale [1]_ [2]_::

        X = (G1 + G3) / (G1 + G3 + G4 + G5)
        Y = (G2 + G4) / (G2 + G3 + G4 + G5)

    The marginals are Beta(a1 + a3, a4 + a5) and Beta(a2 + a4, a3 + a5). The correlation can have
    either sign. The density has no closed form, and is found as a double integral.

    Parameters
    ----------
    alpha : array_like of shape (5,)
        The shapes of the gammas G1 to G5. The third and the fourth may be 0; when both are, this
        is `OlkinLiu`.

    References
    ----------
    .. [1] Arnold and Ng (2011). Flexible bivariate beta distributions. Journal of
       Multivariate Analysis. doi:10.1016/j.jmva.2011.04.001.
    .. [2] Olkin, I. and Trikalinos, T. A. (2015). Constructions for a bivariate beta distribution.
       Statistics and Probability Letters 96, 54-60. doi:10.1016/j.spl.2014.09.013.

    Examples
    --------
    >>> from mvbeta.families import ArnoldNg
    >>> ArnoldNg([1, 2, 3, 1, 3]).mean().round(4)
    array([0.5   , 0.3333])
    """

    _plot_detail = 22
    _piece = 4
    _singular_lines = (EXCESS,)
    alpha: Array

    def __init__(self, alpha: ArrayLike) -> None:
        shapes = _values.as_floats(alpha, "alpha") + 0.0  # a copy, in which -0.0 is 0.0
        if shapes.shape != (5,):
            raise ValueError(f"alpha must hold five shapes, but its shape is {shapes.shape}")
        for i, shape in enumerate(shapes):
            is_left_out = shape == 0 and i in _arnold_ng_fit.OPTIONAL_SHAPES
            if not is_left_out:
                _values.as_positive(shape, f"alpha[{i}]")
        self._set(alpha=_values.frozen(shapes))

    def _parameters(self) -> dict[str, list[float]]:
        return {"alpha": self.alpha.tolist()}

    def _named_parameters(self) -> dict[str, float]:
        return {f"a{i}": shape for i, shape in enumerate(self.alpha.tolist(), start=1)}

    def _traits(self) -> Traits:
        # X + Y is 1 when G1, G2 and G5 vanish, so small shapes of those pile mass on that line.
        a1, a2, a3, a4, a5 = self.alpha
        infinite_on_line = a3 > 0 and a4 > 0 and a1 + a2 + a5 <= 1
        return super()._traits()._replace(ridges=[(1, 0)] if infinite_on_line else [])

    @cached_property
    def _betas(self) -> Sequence[Beta]:  # type: ignore[override]
        a1, a2, a3, a4, a5 = self.alpha.tolist()
        x = Beta(a1 + a3, a4 + a5)
        y = Beta(a2 + a4, a3 + a5)
        if max(*x, *y) == np.inf:
            raise ValueError(f"cannot find the marginals of {self!r}: their shapes overflow")
        return x, y

    def _ranges(self, topic: Topic) -> list[Range]:
        greatest = _five_gammas.GREATEST_SHAPE
        if topic in ("cdf", "transform"):
            greatest = _five_gammas.GREATEST_SHAPE_FOR_CDF
        used = self.alpha[self.alpha > 0].tolist()
        return [Range("shapes", _five_gammas.LEAST_SHAPE, greatest, used)]

    def _logpdf(self, x: Share, y: Share) -> Array:
        return self._logpdf_at(Points.of(x, y))

    def _logpdf_at(self, points: Points) -> Array:
        logs, status = _five_gammas.log_density(self.alpha, points)
        _core.report(status, "")
        return logs

    def _cdf(self, x: Share, y: Share) -> Array:
        return np.exp(_five_gammas.log_cdf(self.alpha, Points.of(x, y)))

    def _given(self, index: int) -> LawFromDensity:
        a1, a2, a3, a4, a5 = self.alpha
        if a3 == 0 and a4 == 0:
            return OlkinLiu(a5, a1, a2)._given(index)
        if index == 0:
            return ArnoldNgLaw(self, index, self.alpha)
        # To exchange X and Y is to exchange G1 with G2, and G3 with G4.
        return ArnoldNgLaw(self, index, np.array([a2, a1, a4, a3, a5]))

    def _draw(self, count: int, generator: Generator) -> tuple[Array, Array]:
        log_g1, log_g2, log_g3, log_g4, log_g5 = log_gammas(
            self.alpha[:, None], (5, count), generator
        )
        x_logit = np.logaddexp(log_g1, log_g3) - np.logaddexp(log_g4, log_g5)
        y_logit = np.logaddexp(log_g2, log_g4) - np.logaddexp(log_g3, log_g5)
        return Share.from_logit(x_logit).value, Share.from_logit(y_logit).value

    def _correlation(self) -> float:
        def standardised(part: Array, other: Array, beta: Beta) -> tuple[Array, Array]:
            """The numerator and the denominator of (part / (part + other) - mean) / std."""
            centred = centred_numerator(part, other, beta.mean, beta.flipped.mean)
            return centred / beta.std, part + other

        g1, g2, g3, g4, g5 = np.eye(5)  # each as the weights of a sum
        x = standardised(g1 + g3, g4 + g5, self._betas[0])
        y = standardised(g2 + g4, g3 + g5, self._betas[1])
        return product_moment(self.alpha, x, y)

    @classmethod
    def _maximise(cls, data: Likelihood) -> tuple[Self, Optimum]:
        shapes, optimum = _arnold_ng_fit.fit(data)
        dist = cls(shapes)
        dist._check("density")
        if data.widths is None and data.given.rival is None:
            # The search has used fewer digits, and has ignored any warnings.
            optimum = optimum._replace(value=float(data.counts @ dist._logpdf_at(data.points)))
        return dist, optimum
