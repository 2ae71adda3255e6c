"""The other components, given one.

Given X[i] = z, the rest is z V1 + (1 - z) V0, where V1 and V0 are independent and belong to the
cells with a 1 and with a 0 at place i.
"""

from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from mvbeta import _core, _density, _inputs, _moments, _probability
from mvbeta._beta import Beta
from mvbeta._density import from_log
from mvbeta._parallel import as_workers, map_points
from mvbeta._sampling import Sampler, inside_unit
from mvbeta._storage import Stored
from mvbeta._types import Array, Bits, Seed, Size, Values

if TYPE_CHECKING:
    from mvbeta._bivariate import BivariateBeta
    from mvbeta._multivariate import MultivariateBeta

_LOGIT_RANGE = (-750.0, 40.0)  # these round to 0 and 1
_LOGIT_GRAIN = 2e-12  # relative: twice the most that the root finder leaves open
_LEAP = 1e-11  # a relative miss in the probability that rounding alone does not explain


class Conditional(Stored):
    """The other k - 1 components, in their order. Results have the shape of `value` in front."""

    joint: "MultivariateBeta"
    index: int
    value: Array

    def __init__(self, joint: "MultivariateBeta", index: int, value: ArrayLike) -> None:
        given = _inputs.frozen(_inputs.as_floats(value, "value"))
        outside = given[(given < 0) | (given > 1)]
        if outside.size:
            raise ValueError(f"value must be a proportion in [0, 1], got {outside[0]}")
        self._set(joint=joint, index=_inputs.as_component(index, joint.dim), value=given)

    def _parameters(self) -> dict[str, Any]:
        return {"joint": self.joint, "index": self.index, "value": self.value.tolist()}

    def __repr__(self) -> str:
        return f"{self.joint!r}.conditional({self.index}, {self.value.tolist()!r})"

    @cached_property
    def _faces(self) -> list[tuple[Array, Bits]]:
        weights, bits = self.joint._used
        rest, given = np.delete(bits, self.index, axis=1), bits[:, self.index]
        return [(weights[given == digit], rest[given == digit]) for digit in (1, 0)]

    @cached_property
    def _samplers(self) -> list[Sampler]:
        return [Sampler(*face) for face in self._faces]

    def _shaped(self, values: Array) -> Values:
        return values

    def mean(self) -> Values:
        """The conditional means, which are linear in the value given."""
        high, low = (_moments.margins(w, bits)[0] / w.sum() for w, bits in self._faces)
        z = self.value[..., None]
        return self._shaped(z * high + (1 - z) * low)

    def cov(self) -> Array:
        """The conditional covariance matrix."""
        high, low = (_moments.table_covariance(w, bits) / (w.sum() + 1) for w, bits in self._faces)
        z = self.value[..., None, None]
        return np.asarray(z**2 * high + (1 - z) ** 2 * low)

    def var(self) -> Values:
        """The conditional variances."""
        return self._shaped(np.diagonal(self.cov(), axis1=-2, axis2=-1).copy())

    def std(self) -> Values:
        """The conditional standard deviations."""
        return np.sqrt(self.var())

    def rvs(
        self, size: Size = 1, random_state: Seed = None, *, rng: Seed = None, workers: int = 1
    ) -> Values:
        """Exact draws. `size` and the shape of `value` are broadcast to give the leading shape."""
        generator, wanted = _inputs.as_generator(random_state, rng), _inputs.as_shape(size)
        try:
            shape = np.broadcast_shapes(wanted, self.value.shape)
        except ValueError:
            raise ValueError(
                f"size={size!r} does not broadcast with value's shape {self.value.shape}; "
                f"for n draws at each value, use size=(n, *value.shape)"
            ) from None
        high, low = (part.draw(shape, generator, as_workers(workers)) for part in self._samplers)
        z = self.value[..., None]
        return self._shaped(inside_unit(z * high + (1 - z) * low))


class BivariateConditional(Conditional):
    """One of two proportions, given the other. It is univariate, so there is no component axis."""

    joint: "BivariateBeta"

    def _shaped(self, values: Array) -> Values:
        return values[..., 0][()]

    @cached_property
    def _given_first(self) -> "BivariateBeta":
        return self.joint._exchanged if self.index else self.joint

    def _with_value(self, y: ArrayLike, name: str = "y") -> list[Array]:
        return _inputs.broadcast(value=self.value, **{name: _inputs.as_floats(y, name)})

    def _fill_ends(self, method: str, z: Array, y: Array, out: Array) -> Values:
        """At a value of 0 or 1, the other proportion is the beta of one face."""
        for end, (a, b) in zip((1, 0), self._given_first.alpha.reshape(2, 2), strict=True):
            if (there := z == end).any():
                if a == 0 or b == 0:
                    raise ValueError(f"given {end}, the other proportion is always {int(b == 0)}")
                out[there] = getattr(Beta(float(a), float(b)).frozen(), method)(y[there])
        return out[()]

    def logpdf(self, y: ArrayLike, *, workers: int = 1) -> Values:
        """The log of the conditional density."""
        z, y = self._with_value(y)
        model = self._given_first._density_model.given_x()
        inside = np.where((z == 0) | (z == 1), 0.5, z)
        out = _density.density(model, inside, y, True, as_workers(workers))
        return self._fill_ends("logpdf", z, y, out)

    def pdf(self, y: ArrayLike, *, workers: int = 1) -> Values:
        """The conditional density."""
        return from_log(self.logpdf(y, workers=workers))

    def _tail(self, z: Array, y: Array, upper: bool, workers: int) -> tuple[Array, int]:
        function = partial(self._given_first._density_model.conditional_cdf, upper)
        return map_points(function, (z, y), _probability.PIECE, as_workers(workers))

    def _probability(self, y: ArrayLike, upper: bool, workers: int) -> Values:
        z, y = self._with_value(y)
        out, status = self._tail(z, y, upper, workers)
        _core.report(status, _core.CDF_RANGE, 3)
        return self._fill_ends("sf" if upper else "cdf", z, y, out)

    def cdf(self, y: ArrayLike, *, workers: int = 1) -> Values:
        """The conditional probability of at most y."""
        return self._probability(y, False, workers)

    def sf(self, y: ArrayLike, *, workers: int = 1) -> Values:
        """The conditional probability of more than y, accurate also where it is small."""
        return self._probability(y, True, workers)

    def _invert(self, z: Array, tail: Array, upper: bool, workers: int) -> Array:
        from scipy.optimize.elementwise import find_root
        from scipy.special import expit

        status = 0

        def excess(y: Array, z: Array, tail: Array) -> Array:
            nonlocal status
            values, part = self._tail(z, y, upper, workers)
            status |= part
            return np.asarray((values - tail) / (values + tail))

        with np.errstate(all="ignore"):
            root = find_root(
                lambda logit, z, tail: excess(expit(logit), z, tail),
                _LOGIT_RANGE,
                args=(z, tail),
                tolerances={"xatol": 1e-15},
            )
            # Logits pass over some doubles, which matters where the cdf leaps between them.
            out, steep = expit(root.x), np.flatnonzero(abs(root.f_x) > _LEAP)
            low, high = (out[steep] * (1 + side * _LOGIT_GRAIN) for side in (-1, 1))
            high = np.minimum(high, 1)
            while (open_ := np.nextafter(low, 1) < high).any():
                middle = np.where(open_, (low + high) / 2, low)
                miss = excess(middle, z[steep], tail[steep])
                reached = open_ & (miss <= 0 if upper else miss >= 0)
                low, high = np.where(reached, low, middle), np.where(reached, middle, high)
            out[steep] = high
        _core.report(status, _core.CDF_RANGE, 3)
        return np.asarray(out)

    def ppf(self, q: ArrayLike, *, workers: int = 1) -> Values:
        """The conditional quantile; NaN for q outside [0, 1]."""
        z, q = self._with_value(q, "q")
        a11, a10, a01, a00 = self._given_first.alpha
        low, high = z * (a10 == 0) + (1 - z) * (a00 == 0), z * (a11 > 0) + (1 - z) * (a01 > 0)
        out = np.where(q == 0, low, np.where(q == 1, np.minimum(high, 1), np.nan))
        for upper, tail in ((False, q), (True, 1 - q)):
            chosen = ((q > 0.5) == upper) & (tail > 0) & (z > 0) & (z < 1)
            if chosen.any():
                out[chosen] = self._invert(z[chosen], tail[chosen], upper, workers)
        return self._fill_ends("ppf", z, q, np.asarray(np.clip(out, low, high)))
