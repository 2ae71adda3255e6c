"""The package's warning, and wording shared by its messages."""

import sys
import warnings
from collections.abc import Sequence

OTHER_FAMILIES = (
    "mvbeta.families has constructions with other ranges and freely chosen marginals, "
    "and mvbeta.compare(data) ranks them"
)
_LISTED = 8


class AccuracyWarning(RuntimeWarning):
    """A result was returned, but it may be less accurate than documented."""

    __module__ = "mvbeta"


def warn(message: str) -> None:
    """An `AccuracyWarning`, placed at the line that called into the package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(("mvbeta.", "functools")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, AccuracyWarning, stacklevel=level)


def name_rows(rows: Sequence[int]) -> str:
    """Phrase a list of row numbers, cut short if it is long."""
    text = ", ".join(str(row) for row in rows[:_LISTED])
    more = f" and {len(rows) - _LISTED} more" if len(rows) > _LISTED else ""
    return f"row{'s' * (len(rows) > 1)} {text}{more}"
