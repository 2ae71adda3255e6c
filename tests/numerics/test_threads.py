"""Long steps that run aside, and the sorting of rows in short ones."""

import _thread
import signal
import threading

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from mvbeta._arguments._values import unique_rows
from mvbeta._numerics import interruptible
from mvbeta._numerics._running._threads import _threads_have_room

LARGE = np.broadcast_to(1.0, (1000, 1000))


@pytest.mark.skipif(not _threads_have_room(), reason="the step stays on the main thread")
def test_ctrl_c_is_heard_while_a_long_step_runs():
    heard, ended = threading.Event(), threading.Event()

    def step(matrix):
        _thread.interrupt_main()
        heard.wait(30)
        ended.set()

    # A shell starts its background jobs with this signal ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            interruptible(step)(LARGE)
    finally:
        signal.signal(signal.SIGINT, before)
    assert not ended.is_set()
    heard.set()
    assert ended.wait(30)


def test_a_long_step_hands_back_its_result_or_its_error():
    assert interruptible(np.sum)(LARGE) == 10**6
    with pytest.raises(np.linalg.LinAlgError):
        interruptible(np.linalg.cholesky)(LARGE)


@pytest.mark.parametrize("shape", [(0, 2), (1, 3), (500, 2), (500, 4), (50, 70)])
def test_unique_rows_are_numpys(rng, shape):
    rows = rng.integers(-2, 3, shape) / 7
    expected, places = np.unique(rows, axis=0, return_inverse=True)
    assert_array_equal(unique_rows(rows)[0], expected)
    assert_array_equal(unique_rows(rows)[1], places.ravel())
