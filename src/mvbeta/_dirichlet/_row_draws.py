"""Draws with new weights in each row."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mvbeta import _core
from mvbeta._arguments import _cells, _resources, _values
from mvbeta._dirichlet._sampler import KEY_LENGTH
from mvbeta._numerics import flat_reader, run_pieces
from mvbeta._types import Array, Seed, Size, Values

# Each piece has a random stream of its own, so seeded draws depend on this number. A piece that is
# converted to doubles takes half a megabyte.
_WEIGHTS_A_PIECE = 2**16


def _refusal(weights: Array, row: int, shape: tuple[int, ...]) -> ValueError:
    """The error for one row's invalid weights, in the words that a distribution would use."""
    reason = "the sum of alpha overflows; scale the weights down"  # in the core's order of adding
    try:
        _cells.require_proper(*_cells.read_cells(weights, "alpha"))
    except ValueError as error:
        reason = str(error)
    return _values.in_row(row, shape, reason)


def _fill(
    out: Array,
    shape: tuple[int, ...],
    draw: Callable[[slice], int],
    weights_in: Callable[[slice], Array],
) -> None:
    """Run `draw` on the rows of `out` in pieces. It gives the number of rows that were valid."""

    def task(first: int, last: int) -> int:
        row = first + draw(slice(first, last))
        if row < last:
            raise _refusal(weights_in(slice(row, row + 1)), row, shape)
        return 0

    count, dim = out.shape
    run_pieces(task, count, max(1, _WEIGHTS_A_PIECE >> dim), workers=1)


def pairs(columns: list[NDArray[Any]], key: Array) -> Array:
    """Draws of shape (2, ...), for the four weights as arrays of one shape."""
    shape = columns[0].shape
    count = math.prod(shape)
    _resources.require_memory(2 * count, f"{count} draws", "draw in batches")
    out = np.empty((2, count))
    readers = [flat_reader(column) for column in columns]

    def draw(part: slice) -> int:
        a11, a10, a01, a00 = (read(part) for read in readers)
        return _core.draw_pairs(a11, a10, a01, a00, key, part.start, out.T[part])

    _fill(out.T, shape, draw, lambda row: np.concatenate([read(row) for read in readers]))
    return out.reshape(2, *shape)


def bivariate_rvs(
    a11: ArrayLike,
    a10: ArrayLike,
    a01: ArrayLike,
    a00: ArrayLike,
    random_state: Seed = None,
    *,
    rng: Seed = None,
) -> tuple[Values, Values]:
    """One draw of the bivariate beta distribution for each set of weights.

    Inside Numba's `njit` it takes four numbers and a `Generator`.

    Parameters
    ----------
    a11, a10, a01, a00 : array_like
        The weights, as in `BivariateBeta`, broadcast together.
    random_state, rng : None, int, SeedSequence, Generator or RandomState
        The source of randomness, under either name. It advances by four doubles.

    Returns
    -------
    x, y : ndarray of the broadcast shape, or NumPy scalars
        Strictly inside (0, 1).

    Raises
    ------
    ValueError
        With the index of the first row whose weights `BivariateBeta` would refuse.

    See Also
    --------
    bivariate_alpha, bivariate_logpdf, multivariate_rvs

    Examples
    --------
    >>> import mvbeta
    >>> x, y = mvbeta.bivariate_rvs([1e6, 7e6], 1e6, 1e6, [7e6, 1e6], random_state=0)
    >>> x.round(2), y.round(2)
    (array([0.2, 0.8]), array([0.2, 0.8]))
    """
    columns = _values.as_aligned(a11=a11, a10=a10, a01=a01, a00=a00)
    x, y = pairs(columns, _values.as_generator(random_state, rng).random(KEY_LENGTH))
    return x, y


def multivariate_rvs(
    alpha: ArrayLike, size: Size = None, random_state: Seed = None, *, rng: Seed = None
) -> Array:
    """One draw of k proportions for each row of weights.

    Parameters
    ----------
    alpha : array_like of shape (..., 2**k)
        Rows of weights, each in the order of `MultivariateBeta`'s flat `alpha`. If the last axis
        has labels that name cells, such as ``"101"``, they decide, and other cells have no weight.
    size : int, tuple or None
        The leading shape of the result, to which that of `alpha` must broadcast. None gives one
        draw a row.
    random_state, rng : None, int, SeedSequence, Generator or RandomState
        The source of randomness, under either name. It advances by four doubles.

    Returns
    -------
    ndarray of shape (..., k)
        Strictly inside (0, 1).

    Raises
    ------
    ValueError
        With the index of the first row whose weights `MultivariateBeta` would refuse.

    See Also
    --------
    bivariate_rvs

    Examples
    --------
    >>> import numpy as np, mvbeta
    >>> alpha = np.outer([1, 10, 100], np.ones(8))  # three rows, for three proportions each
    >>> mvbeta.multivariate_rvs(alpha, size=(1000, 3), random_state=0).shape
    (1000, 3, 3)
    """
    weights, places = _cells.read_rows(alpha, "alpha")
    dim = len(places).bit_length() - 1
    shape = weights.shape[:-1] if size is None else _values.as_shape(size)
    out = _resources.empty_draws(shape, dim)
    try:
        weights = np.broadcast_to(weights, (*shape, weights.shape[-1]))
    except ValueError:
        raise ValueError(
            f"size is the result's leading shape, so the rows of alpha, of shape "
            f"{weights.shape[:-1]}, must broadcast to it; got {size}"
        ) from None
    key = _values.as_generator(random_state, rng).random(KEY_LENGTH)
    read = flat_reader(weights, keep_last=True)

    def draw(part: slice) -> int:
        return _core.draw_rows(places, read(part), key, part.start, out[part])

    def table_in(row: slice) -> Array:
        return np.where(places < 0, 0.0, read(row)[0, places]).reshape((2,) * dim)

    _fill(out, shape, draw, table_in)
    return out.reshape(*shape, dim)
