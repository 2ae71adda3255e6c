"""Type aliases, and the protocol that fits and plots ask of a distribution."""

import typing
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Protocol, Self, SupportsIndex, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:  # a default lets users leave the brackets out, but Python has none before 3.13
    from typing_extensions import TypeVar as TypeVar
else:
    TypeVar = lambda name, **_: typing.TypeVar(name)  # noqa: E731

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
    from matplotlib.figure import Figure as Figure
    from matplotlib.typing import ColorType

    Color: TypeAlias = ColorType
else:  # matplotlib is optional and loads late, but `typing.get_type_hints` needs the names
    Axes = Figure = Color = Any

Array: TypeAlias = NDArray[np.float64]
Bits: TypeAlias = NDArray[np.uint8]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
Selection: TypeAlias = Indices | Mask | slice
Columns: TypeAlias = Sequence[NDArray[Any]]  # coordinates of one shape
Names: TypeAlias = tuple[str | int, ...] | None  # of the components
Component: TypeAlias = SupportsIndex | str  # a position, or a name
Values: TypeAlias = Any  # an array or a NumPy scalar, as the shape of an earlier argument decides
AxesGrid: TypeAlias = NDArray[Any]  # rows of `Axes`
Panels: TypeAlias = Any  # one `Axes` for two components, and an `AxesGrid` for more
Weights: TypeAlias = ArrayLike | Mapping[Any, float]
Data: TypeAlias = ArrayLike | Mapping[Any, ArrayLike]
Powers: TypeAlias = Sequence[SupportsIndex] | Mapping[Any, SupportsIndex]  # of a mixed moment
Topic: TypeAlias = Literal["density", "cdf", "moments", "transform"]  # each has a stated range
NanPolicy: TypeAlias = Literal["raise", "omit"]
Size: TypeAlias = SupportsIndex | Sequence[SupportsIndex] | None
Seed: TypeAlias = (
    "SupportsIndex | np.random.SeedSequence | np.random.Generator | np.random.RandomState | None"
)
Generator: TypeAlias = "np.random.Generator"  # as text, so that numpy.random loads late

MASSES = (0.5, 0.8, 0.95, 0.99)  # the contours that plots draw unless told otherwise


class Column(Protocol):
    """An array, or anything that gives one."""

    def __array__(self) -> NDArray[Any]: ...


class Engine(Protocol):
    """A `scipy.stats.qmc.QMCEngine`."""

    d: int

    def random(self, n: int) -> Any: ...


class Interval(NamedTuple):
    """Lower and upper limits."""

    low: Values
    high: Values


class Heaps(NamedTuple):
    """The exact zeros and ones of a pair, as plots see them."""

    shares: Array  # x is at 0, inside and at 1 down the rows, and y along them
    inside: Any  # the other rows, with the `rvs`, `logpdf` and `_traits` of a `Drawable`
    marginal_density: Callable[[int, Array], Array]  # between the ends


class Traits(NamedTuple):
    """What fits and plots need to know beyond a distribution's public methods."""

    parameters: dict[str, float]
    limits: list[tuple[float, float]]  # of each parameter
    marginal_cdf: Callable[[int, Array], Array]
    # Sentences on what the family cannot match in a mean, a covariance, rows, weights and names.
    misfits: Callable[[Array, Array, Array | None, Array | None, Names], list[str]]
    has_density: bool
    ridges: list[tuple[int, int]]  # where the density is infinite: y at x = 0 and at x = 1
    plot_detail: int  # mesh lines, as many as the density's cost allows
    heaps: Heaps | None = None


class Fitted(Protocol):
    """A fit, as a resample sees it."""

    @property
    def dist(self) -> "Model": ...


@typing.runtime_checkable
class FitsMoments(Protocol):
    """A family that also has a fit by moments."""

    def fit_moments(self, mean: Array, cov: Array) -> Fitted: ...


class Drawable(Protocol):
    """A distribution or a posterior, as plots see it."""

    @property
    def dim(self) -> int: ...
    def logpdf(self, x: ArrayLike, y: ArrayLike | None = None) -> Array: ...
    def rvs(self, size: int, random_state: Seed) -> Array: ...
    def mean(self) -> Array: ...
    def corr(self) -> Array: ...
    def marginal(self, index: Any) -> Any: ...
    def _traits(self) -> Traits: ...


class Model(Drawable, Protocol):
    """A distribution, as fits see it. `Distribution` has all of this."""

    def _named(self, names: Names) -> Self: ...
    def var(self) -> Array: ...
    def std(self) -> Array: ...
    def fit(
        self, data: Array, method: str, *, weights: Array | None, resolution: ArrayLike | None
    ) -> Fitted: ...
    def _studies_of(self, hits: Array, trials: Array) -> Any: ...


D = TypeVar("D", bound=Model, covariant=True, default=Any)


def component_names(columns: Names, dim: int) -> list[str]:
    """What summaries and plots call the components."""
    if columns:
        return [str(column) for column in columns]
    return ["x", "y"] if dim == 2 else [f"x{i}" for i in range(dim)]
