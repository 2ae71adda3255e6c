"""The counts of studies under the Dirichlet construction."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mvbeta import _core
from mvbeta._numerics import Share, log_gammas
from mvbeta._pooling import _search
from mvbeta._pooling._studies import MEANS, SPREADS, STRENGTH, Chart, Limits, Studies
from mvbeta._types import Array

_INFINITE = 1e25  # a concentration that no counts can tell from a larger one
_PROBE = 1e-4  # how far from 0 a weight is moved, for a slope
_CLEARLY_BETTER = 1.92  # in log-likelihood, for one more parameter: the 5% test
_UNEQUAL = 2.0  # a ratio of concentrations that is worth a remark
_RULED_OUT = {
    "a11": "a study in which {x} and {y} add up to more than 1",
    "a10": "a study in which {x} is above {y}",
    "a01": "a study in which {y} is above {x}",
    "a00": "a study in which {x} and {y} add up to less than 1",
}


def _extreme_tables(means: Array) -> tuple[Array, Array]:
    """The cells' shares at the lowest and at the highest correlation, for rows of log odds."""
    x, y = (Share.from_logit(means[..., arm]) for arm in (0, 1))

    def highest(y: Share) -> Array:
        gap = x.value * y.rest - y.value * x.rest
        cells = (
            np.minimum(x.value, y.value),
            np.maximum(gap, 0),
            np.maximum(-gap, 0),
            np.minimum(x.rest, y.rest),
        )
        return np.stack(cells, axis=-1)

    return highest(y.flipped)[..., [1, 0, 3, 2]], highest(y)


class CellStudies(Studies):
    """The one spread is that of a rate whose variance is the mean of the two."""

    kind, shared, kinked, widest = _core.CELLS, True, True, 300.0

    def __init__(self, hits: Array, trials: Array, make: Callable[[Array], Any]) -> None:
        super().__init__(hits, trials)
        self._make = make

    def concentrations(self, members: Array) -> Array:
        each = super().concentrations(members)
        with np.errstate(divide="ignore"):
            return np.asarray(
                np.broadcast_to(1 / (1 / each).mean(axis=-1, keepdims=True), each.shape)
            )

    def _shares(self, members: Array) -> Array:
        (low, high), strength = _extreme_tables(members[:, MEANS]), members[:, [STRENGTH]]
        return np.asarray(((1 - strength) * low + (1 + strength) * high) / 2)

    def compiled(self, members: Array) -> Array:
        alpha = self._shares(members) * np.minimum(self.concentrations(members)[:, :1], _INFINITE)
        return np.where(members[:, [2]] <= self.widest, alpha * (alpha > 1e-100), np.nan)

    def member_at(self, compiled: Array) -> Array:
        shares = compiled / compiled.sum()
        ones, zeros = shares[0] + shares[1:3], shares[3] + shares[2:0:-1]
        means, spread = np.log(ones / zeros), (compiled.sum() * (ones * zeros).mean()) ** -0.5
        below, above = shares[[0, 3]].min(), shares[1:3].min()
        if not shares[1:3].any() or not shares[[0, 3]].any():
            means[1] = means[0] if below else -means[0]
        return np.array([*means, spread, spread, (below - above) / (below + above)])

    def correlations(self, members: Array) -> Array:
        p11, p10, p01, p00 = self._shares(members).T
        return np.asarray(
            (p11 * p00 - p10 * p01) / np.sqrt((p11 + p10) * (p01 + p00) * (p11 + p01) * (p10 + p00))
        )

    pearson = correlations

    def draws(self, members: Array, counts: Array, each: int) -> Array:
        # Given how Y's outcomes fell in the cells, X and Y's share on each of its sides are betas.
        inside = super().draws(members, counts, each)
        cells = np.concatenate([inside, np.maximum(counts[:, None, 2:] - inside, 0)], axis=-1)
        cells += self.compiled(members)[:, None, None]
        sides = cells[..., ::2] + cells[..., 1::2] + counts[:, None, :2]
        generator = np.random.default_rng(0)
        x, logs = (
            log_gammas(shapes + 1e-200, shapes.shape, generator) for shapes in (sides, cells)
        )
        logs = logs.reshape(*x.shape, 2)
        logs += (x - np.logaddexp(logs[..., 0], logs[..., 1]))[..., None]
        y = np.logaddexp(logs[..., 0, :], logs[..., 1, :])
        return np.stack([x[..., 0] - x[..., 1], y[..., 0] - y[..., 1]], axis=-1)

    def distribution(self, member: Array) -> Any:
        return self._make(self.compiled(member[None])[0])

    def chart(self, member: Array, search: Chart) -> Chart:
        """The logs of the positive weights, in which the likelihood has no kink."""
        if not member[SPREADS].any() or self.certain.any():
            return search
        alpha = self.compiled(member[None])[0]

        def weights(points: Array) -> Array:
            out = np.zeros((len(points), 4))
            out[:, alpha > 0] = np.exp(points)
            return out

        return Chart(np.log(alpha[alpha > 0]), weights, weights)

    def edge_slopes(self, member: Array) -> Array:
        alpha, out = self.compiled(member[None])[0], np.full(4, np.nan)
        if not member[SPREADS].any():
            return np.asarray(
                self.slope_in_inverse_concentration(member, [0, 1]) * alpha / alpha.sum()
            )
        edges = np.flatnonzero(alpha < (1e-6 * alpha.sum() if self.certain.any() else 1e-100))
        probe = _PROBE * min(1, np.delete(alpha, edges).min())
        values = self.values(np.vstack([alpha, alpha + probe * np.eye(4)[edges]]))[0]
        out[edges] = np.minimum(values[1:] - values[0], -0.0) / probe
        return out

    def misfits(self, names: Sequence[str], loglik: float) -> list[str]:
        """Against a Gaussian copula, which has a spread for each rate."""
        other = Studies(self.hits, self.trials)
        with np.errstate(all="ignore"):
            face, peak = _search.best(other)
        if not peak.value > loglik + _CLEARLY_BETTER:
            return []
        totals = other.concentrations(face.member)
        std = np.sqrt(np.prod(Share.from_logit(face.member[MEANS]), axis=0) / (totals + 1))
        fault = "cannot hold the dependence between the rates, and may miss their spreads"
        if totals.max() > _UNEQUAL * totals.min():
            fault = "cannot hold the two spreads, since it gives both rates one concentration"
        return [
            f"Warning: this family {fault}. A Gaussian copula reaches a log-likelihood of "
            f"{peak.value:.2f}, with standard deviations of {std[0]:.3g} for {names[0]} and "
            f"{std[1]:.3g} for {names[1]}. Use mvbeta.families.GaussianCopula.fit_counts, or "
            "mvbeta.compare_counts."
        ]

    def steady(self, edges: Sequence[str]) -> NDArray[np.bool_]:
        return np.full(2, len(edges) == 4)

    def limits(self, dist: Any, edges: Sequence[str], names: Sequence[str]) -> Limits:
        if len(edges) in (0, 4) or self.certain.any():
            return self.steady_rates(edges, names)
        x, y = names
        if len(edges) == 2:
            brief = f"perfect dependence, with {edges[0]} and {edges[1]} both zero"
            line = f"{x} equals {y}" if "a10" in edges else f"{x} and {y} add up to 1"
            effect = f"any study but one in which {line}, so dist has no density and no posterior"
        else:
            brief, effect = (
                f"a weight of zero for {edges[0]}",
                _RULED_OUT[edges[0]].format(x=x, y=y),
            )
            effect += ", so no posterior from dist can find one, whatever its counts"
        text = (
            f"Note: the likelihood is highest at {brief}. That rules out {effect}. The intervals "
            "do not assume it."
        )
        return [(brief, text)]
