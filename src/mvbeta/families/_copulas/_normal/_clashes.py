"""A smallest set of variables whose correlation matrix is indefinite: a *clash*."""

import numpy as np

from mvbeta._arguments._values import unique_rows
from mvbeta._numerics import interruptible
from mvbeta._types import Array, Indices, Mask
from mvbeta.families._copulas._normal._matrices import ROUNDING, least_eigenvalue

_MOST_ENTRIES = 2 * 10**7  # of all the matrices that the search tries; they take some seconds
_AT_A_TIME = 2**14  # matrices


def _needing_all(matrix: Array) -> Indices:
    """A clash from which no variable can be left out, in a matrix with a negative eigenvalue."""
    _, vectors = interruptible(np.linalg.eigh)(matrix)
    by_blame = np.argsort(-abs(vectors[:, 0]), kind="stable")

    # The shortest start of that order which clashes has exactly one negative eigenvalue.
    too_few, enough = 1, len(matrix)
    while enough - too_few > 1:
        first = by_blame[: (too_few + enough) // 2]
        if least_eigenvalue(matrix[np.ix_(first, first)]) < 0:
            enough = len(first)
        else:
            too_few = len(first)
    places = by_blame[:enough]

    # Leaving out variable n multiplies the determinant by entry (n, n) of the inverse. If that is
    # positive, the determinant stays negative, and the rest still clash.
    inverse = interruptible(np.linalg.inv)(matrix[np.ix_(places, places)])
    needed = np.ones(len(places), bool)
    for n in reversed(range(len(places))):
        if inverse[n, n] > 0:
            needed[n] = False
            inverse -= np.outer(inverse[n], inverse[n]) / inverse[n, n]
    return np.sort(places[needed])


def _additions(sets: Indices, linked: Mask) -> Mask:
    """For each set, the other variables that are correlated with one of its own."""
    possible = np.zeros((len(sets), len(linked)), bool)
    for members in sets.T:
        possible |= linked[members]
    np.put_along_axis(possible, sets, False, axis=1)
    return possible


def _least_eigenvalues(matrix: Array, sets: Indices) -> Array:
    parts = np.split(sets, range(_AT_A_TIME, len(sets), _AT_A_TIME))
    found = [np.linalg.eigvalsh(matrix[part[:, :, None], part[:, None, :]]) for part in parts]
    return np.concatenate(found, dtype=float)[:, 0]


def smallest_clash(rho: Array) -> tuple[Indices, bool]:
    """The variables of a clash, and whether it is known that no fewer clash.

    A smallest clash is connected by correlations other than 0, so only such sets are tried, size
    by size. If there are too many, the result is a clash that needs each of its variables.
    """
    dim = len(rho)
    matrix = rho + ROUNDING * np.eye(dim)
    known = _needing_all(matrix)
    sets = np.argwhere(np.triu(rho != 0, 1))
    entries = 0
    for size in range(3, len(known)):
        if len(sets) * dim > _MOST_ENTRIES:
            return known, False
        rows, added = np.nonzero(_additions(sets, rho != 0))
        entries += len(rows) * size  # a set is found once for each member, at most
        if entries > _MOST_ENTRIES:
            return known, False
        sets, _ = unique_rows(np.sort(np.column_stack([sets[rows], added]), axis=1))
        least = _least_eigenvalues(matrix, sets)
        if least.min() < 0:
            return sets[least.argmin()], True
    return known, True
