"""A progress bar for calls that turn out to be long. tqdm draws it, if that is installed."""

import os
import sys
import time
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from typing import Any, Self, TypeVar

Item = TypeVar("Item")

QUIET_SECONDS = 2.0  # a shorter call shows nothing
_REDRAW_SECONDS = 0.2
_outermost: ContextVar["Progress | None"] = ContextVar("progress", default=None)


class Progress:
    """A context that counts to `total`, if that is known. Only the outermost one is shown."""

    def __init__(self, label: str, total: int | None = None) -> None:
        self._label, self._total, self._done = label, total, 0
        self._start = time.monotonic()
        self._next = self._start + QUIET_SECONDS
        self._bar: Any = None
        self._written = 0

    def __enter__(self) -> Self:
        if _outermost.get() is None:
            _outermost.set(self)
        return self

    def __exit__(self, *_: object) -> None:
        if _outermost.get() is self:
            _outermost.set(None)
        if self._bar is not None:
            self._bar.close()
        elif self._written:
            self._write("")

    def advance(self, steps: int = 1) -> None:
        """Count finished steps."""
        self._done += steps
        tick()

    def _write(self, text: str) -> None:
        print(f"\r{text:{self._written}}\r", end="", file=sys.stderr, flush=True)
        self._written = len(text)

    def _draw(self, now: float) -> None:
        self._next = now + _REDRAW_SECONDS
        if os.environ.get("TQDM_DISABLE") or sys.stderr is None:
            return
        try:
            from tqdm import tqdm
        except ImportError:
            count = f" {self._done}/{self._total}," if self._total else ""
            self._write(f"{self._label}:{count} {now - self._start:.0f} s")
            return
        if self._bar is None:
            style = None if self._total else "{desc}: {elapsed}"
            self._bar = tqdm(desc=self._label, total=self._total, leave=False, bar_format=style)
            self._bar.start_t -= now - self._start
        self._bar.n = self._done
        self._bar.refresh()


def tick() -> None:
    """Say that work goes on, which lets a bar appear and its clock run."""
    if (shown := _outermost.get()) is not None and (now := time.monotonic()) >= shown._next:
        shown._draw(now)


def counted(items: Iterable[Item], total: int, label: str) -> Iterator[Item]:
    """The items, with a bar if the loop over them is long."""
    with Progress(label, total) as progress:
        for item in items:
            yield item
            progress.advance()
