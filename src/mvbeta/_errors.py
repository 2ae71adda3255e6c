"""The package's warning, and wording shared by its messages."""

from collections.abc import Sequence

OTHER_FAMILIES = (
    "mvbeta.families has constructions with other ranges and freely chosen marginals, "
    "and mvbeta.compare(data) ranks them"
)
_LISTED = 8


class AccuracyWarning(RuntimeWarning):
    """A result was returned, but it may be less accurate than documented."""

    __module__ = "mvbeta"


def name_rows(rows: Sequence[int]) -> str:
    """Phrase a list of row numbers, cut short if it is long."""
    text = ", ".join(str(row) for row in rows[:_LISTED])
    more = f" and {len(rows) - _LISTED} more" if len(rows) > _LISTED else ""
    return f"row{'s' * (len(rows) > 1)} {text}{more}"
