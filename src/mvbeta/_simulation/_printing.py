"""A table of inputs as text."""

from collections.abc import Sequence
from typing import Any

from mvbeta._simulation import _recipes

_LONGEST_LIST = 4  # numbers, in the description of a distribution
_WIDEST = 48  # characters of that description
_MOST_LINES = 40  # of inputs, and again of correlations


def _brief(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    if isinstance(value, tuple):
        return f"({', '.join(map(_brief, value))})"
    if isinstance(value, list):
        more = ", ..." if len(value) > _LONGEST_LIST else ""
        return f"[{', '.join(map(_brief, value[:_LONGEST_LIST]))}{more}]"
    if isinstance(value, int | str | None):
        return repr(value)
    return str(value) if hasattr(value, "icdf") else type(value).__name__


def description(recipe: Any) -> str:
    """What a table calls a marginal."""
    if isinstance(recipe, float):
        return "constant"
    if isinstance(recipe, tuple):
        return f"beta{_brief(recipe)}"
    text = " ".join(_recipes.spelled(recipe, "", _brief).split())
    return text if len(text) <= _WIDEST else f"{text[: _WIDEST - 3]}..."


def figure(value: float) -> str:
    """A number to four digits, or more if that saves an exponent."""
    return f"{value:.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:.4g}"


def columns(rows: Sequence[Sequence[str]], words: int) -> list[str]:
    """Aligned lines. The first `words` columns are text, and the others numbers."""
    shown = rows[:_MOST_LINES]
    widths = [max(map(len, column)) for column in zip(*shown, strict=True)]
    lines = []
    for row in shown:
        cells = list(zip(row, widths, strict=True))
        text = [cell.ljust(width) for cell, width in cells[:words]]
        numbers = [cell.rjust(width) for cell, width in cells[words:]]
        lines.append("  ".join(text + numbers))
    if len(rows) > len(shown):
        lines.append(f"... {len(rows) - len(shown)} more")
    return lines
