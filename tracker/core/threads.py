"""Work on a second core. OpenCV and NumPy let go of the interpreter while they work on pictures."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

A = TypeVar("A")
B = TypeVar("B")


def side_by_side(one: Callable[[], A], other: Callable[[], B]) -> tuple[A, B]:
    """The results of two jobs, neither of which may change what the other reads."""
    with ThreadPoolExecutor(1, "beside") as worker:
        coming = worker.submit(other)
        return one(), coming.result()
