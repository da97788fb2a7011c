"""Run NumPy work on strips with every core."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from threading import Lock
from typing import TypeVar

from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")

_in_use = Lock()


def core_count() -> int:
    """The cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def thread_map(work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """`work` on each item, in order of the items, on as many threads as BLAS may use.

    NumPy's elementwise loops use one core, so strips get a thread each and BLAS is held to one
    thread meanwhile. That setting is process-wide: a nested or concurrent call runs serially.
    """
    if len(items) < 2 or not _in_use.acquire(blocking=False):
        return [work(item) for item in items]
    try:
        threads = min([core_count(), *(library["num_threads"] for library in _blas().info())])
        with _blas().limit(limits=1), ThreadPoolExecutor(threads) as pool:
            return list(pool.map(work, items))
    finally:
        _in_use.release()
