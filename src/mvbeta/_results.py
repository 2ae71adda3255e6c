"""What a fit returns."""

from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from mvbeta._inputs import frozen
from mvbeta._storage import Stored

if TYPE_CHECKING:
    from mvbeta._multivariate import MultivariateBeta


class MomentFit(Stored):
    """A least-squares fit to moments."""

    def __init__(
        self,
        dist: "MultivariateBeta",
        converged: bool,
        loss: float,
        mean: ArrayLike,
        cov: ArrayLike,
        data: ArrayLike | None,
        weights: ArrayLike | None,
    ) -> None:
        self._set(dist=dist, converged=converged, loss=loss, mean=frozen(mean), cov=frozen(cov))

    def _parameters(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("dist", "converged", "loss")}
