"""Type aliases and defaults that signatures share."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[np.float64]
Bits: TypeAlias = NDArray[np.uint8]
# An array, or a NumPy scalar when the input was one point.
Values: TypeAlias = Any
Weights: TypeAlias = ArrayLike | Mapping[str, float]
Size: TypeAlias = int | Sequence[int] | None
Seed: TypeAlias = (
    "int | np.random.SeedSequence | np.random.Generator | np.random.RandomState | None"
)

MASSES = (0.5, 0.8, 0.95, 0.99)  # the contours that plots draw unless told otherwise
