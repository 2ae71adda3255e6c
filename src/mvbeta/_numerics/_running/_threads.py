"""Running compiled loops in pieces: on threads, in bounded memory, and open to Ctrl-C."""

import contextvars
import functools
import math
import platform
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent import futures
from typing import Any, ParamSpec, TypeVar

import numpy as np
from numpy.typing import NDArray

from mvbeta._arguments._resources import require_memory
from mvbeta._numerics._running._progress import Progress, tick
from mvbeta._types import Array, Columns

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_MOST_THREADS = 1024  # more than a machine has cores; each one holds a stack
_LARGE_MATRIX = 10**6  # entries; any factorisation of a smaller one takes a fraction of a second
_WAKING_SECONDS = 0.05  # a thread that waits for a lock does not hear every signal


def _started(work: Callable[[], None]) -> threading.Thread | None:
    """A thread at that work, or None if the system allows no more."""
    # A copy of the caller's context tells the thread where warnings go.
    thread = threading.Thread(target=contextvars.copy_context().run, args=(work,))
    try:
        thread.start()
    except RuntimeError:
        return None
    return thread


def run_pieces(task: Callable[[int, int], int], n: int, piece: int, workers: int) -> int:
    """Call ``task(first, last)`` over range(n), and combine the statuses that it returns.

    A status is a set of the core's bit flags, and 0 if all went well. `piece` is the most items in
    one call. Threads live only as long as this one, so there is no pool for `fork` to break.
    """
    if n <= piece:
        return task(0, n) if n else 0
    starts = iter(range(0, n, piece))
    statuses: set[int] = set()
    errors: list[BaseException] = []
    lock = threading.Lock()
    progress = Progress("mvbeta", n)

    def work() -> None:
        try:
            while not errors:
                with lock:
                    first = next(starts, None)
                if first is None:
                    return
                last = min(first + piece, n)
                statuses.add(task(first, last))
                with lock:
                    progress.advance(last - first)
        except BaseException as error:
            errors.append(error)

    threads = min(workers, math.ceil(n / piece), _MOST_THREADS)
    helpers: list[threading.Thread] = []
    try:
        for _ in range(threads - 1):  # the caller's thread works too
            helper = _started(work)
            if helper is None:  # fewer give the same result
                break
            helpers.append(helper)
        with progress:
            work()
    except BaseException as error:  # Ctrl-C came between pieces, and the helpers must stop too
        errors.append(error)
    for helper in helpers:
        helper.join()
    if errors:
        raise errors[0]
    return int(np.bitwise_or.reduce(list(statuses)))


@functools.cache
def _threads_have_room() -> bool:
    """musl gives a thread 128 KiB of stack, unless Python was built to ask for more.

    LAPACK overflows that, and only a setting for the whole process could raise it.
    """
    return sys.platform != "linux" or platform.libc_ver()[0] == "glibc"


def interruptible(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Let Ctrl-C into a step that cannot be cut into pieces, such as LAPACK's on a large matrix.

    It runs on another thread while the main one listens. After Ctrl-C it runs on to its end, so it
    must release the GIL, and write to nothing that outlives the call.
    """

    @functools.wraps(function)
    def listening(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        large = any(isinstance(arg, np.ndarray) and arg.size >= _LARGE_MATRIX for arg in args)
        on_main_thread = threading.current_thread() is threading.main_thread()
        if not (large and on_main_thread and _threads_have_room()):
            return function(*args, **kwargs)
        outcome: futures.Future[Result] = futures.Future()

        def work() -> None:
            try:
                outcome.set_result(function(*args, **kwargs))
            except BaseException as error:
                outcome.set_exception(error)

        helper = _started(work)
        if helper is None:
            return function(*args, **kwargs)
        while not futures.wait([outcome], _WAKING_SECONDS).done:
            tick()
        helper.join()
        return outcome.result()

    return listening


def _stretches(array: NDArray[Any], axes: int, first: int, last: int) -> Iterator[NDArray[Any]]:
    """A few views that hold items `first` to before `last`, if the leading `axes` are flattened."""
    each = math.prod(array.shape[1:axes])  # items for one index on the first axis
    while first < last:
        index, offset = divmod(first, each)
        whole = (last - first) // each
        if offset == 0 and whole:
            yield array[index : index + whole]
            first += whole * each
        else:
            count = min(each - offset, last - first)
            yield from _stretches(array[index], axes - 1, offset, offset + count)
            first += count


def flat_reader(array: NDArray[Any], keep_last: bool = False) -> Callable[[slice], Array]:
    """A function that reads slices of the flattened array as doubles, never copying all of it.

    With `keep_last` the last axis is not flattened, and a slice gives rows; it may have no step.
    """
    lengths, strides = array.shape, array.strides
    axes = array.ndim - 1 if keep_last else array.ndim
    flat_shape = (-1, *lengths[axes:])
    # Only then is `reshape` sure to give a view.
    evenly_spaced = all(
        strides[axis] == strides[axis + 1] * lengths[axis + 1] for axis in range(axes - 1)
    )
    source = array.reshape(flat_shape) if evenly_spaced else array

    def gathered(part: slice) -> NDArray[Any]:
        first, last, step = part.indices(math.prod(lengths[:axes]))
        if step != 1:
            return array.flat[part]  # which is several times slower for each item
        views = _stretches(array, axes, first, last)
        return np.concatenate([view.reshape(flat_shape) for view in views])

    def read(part: slice) -> Array:
        values = np.asarray(source[part] if evenly_spaced else gathered(part), np.float64)
        return values if values.flags.aligned else values.copy()

    return read


def map_points(
    function: Callable[..., int], columns: Columns, piece: int, workers: int
) -> tuple[Array, int]:
    """Apply a compiled ``function(*columns, out)`` to arrays of one shape: values and status."""
    require_memory(columns[0].size, "the values at all these points", "take them in batches")
    out = np.empty(columns[0].shape)
    flat = out.reshape(-1)
    readers = [flat_reader(column) for column in columns]

    def task(first: int, last: int) -> int:
        part = slice(first, last)
        return function(*[read(part) for read in readers], flat[part])

    return out, run_pieces(task, out.size, piece, workers)
