"""Work on a second core. OpenCV and NumPy let go of the interpreter while they work on pictures."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

A = TypeVar("A")
B = TypeVar("B")


def side_by_side(one: Callable[[], A], other: Callable[[], B]) -> tuple[A, B]:
    """The results of two jobs, neither of which may change what the other reads."""
    coming = _worker(os.getpid()).submit(other)
    return one(), coming.result()


@cache
def _worker(process: int) -> ThreadPoolExecutor:
    """One for each process, since a fork leaves its thread behind."""
    return ThreadPoolExecutor(1, "beside")
