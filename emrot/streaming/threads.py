"""Work on chunks in threads, and hand the results over in order."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from threading import Event
from typing import TypeVar

import numpy as np

Item = TypeVar("Item")
Result = TypeVar("Result")

# numpy and Arrow release the interpreter's lock. The calling thread reads, scans and writes, and
# keeps two others busy; more would only hold more chunks in memory.
WORKERS = 2


def ordered_map(function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """Like `map`, with a few items under way at a time."""
    # Once it has freed a block this large, glibc reuses smaller ones rather than map fresh pages
    # for each chunk. That saves two thirds of the page faults.
    np.empty(16 << 20, np.uint8)
    pool = ThreadPoolExecutor(WORKERS)
    pending: deque[Future[Result]] = deque()
    try:
        if _has_one_core() or not _start_workers(pool):
            yield from map(function, items)
            return
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) > WORKERS:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _has_one_core() -> bool:
    """Tell whether threads would only take turns, and push each other's chunks out of the cache."""
    return hasattr(os, "sched_getaffinity") and len(os.sched_getaffinity(0)) == 1


def _start_workers(pool: ThreadPoolExecutor) -> bool:
    """Start every thread before any work is handed out, and tell whether the system let them."""
    all_started = Event()
    try:
        for _ in range(WORKERS):
            pool.submit(all_started.wait)  # a busy worker makes the pool start another
    except RuntimeError:
        return False
    finally:
        all_started.set()
    return True
