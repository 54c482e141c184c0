"""Work on chunks in threads, and hand the results over in order."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from threading import Event
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

# numpy and Arrow release the interpreter's lock, but each call takes it again. So threads beyond
# the cores only get in each other's way, and beyond three they only hold more chunks in memory.
_MOST_THREADS = 3
_QUEUE = 2  # items that wait for a worker; with fewer, it would often stand idle


def ordered_map(function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """Like `map`, with a few items under way at a time.

    The calling thread makes the items and uses the results, and lends a hand when it gets ahead.
    """
    _keep_freed_memory()
    workers = min(_count_cores(), _MOST_THREADS) - 1
    pool = ThreadPoolExecutor(max(workers, 1))
    pending: deque[Future[Result]] = deque()
    try:
        if not workers or not _start(pool, workers):
            yield from map(function, items)
            return
        for item in items:
            is_ahead = sum(not future.done() for future in pending) >= workers + _QUEUE
            pending.append(_run_here(function, item) if is_ahead else pool.submit(function, item))
            while pending and (pending[0].done() or len(pending) > workers + _QUEUE + 1):
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


@cache
def _keep_freed_memory() -> None:
    """Have glibc reuse the memory of one chunk for the next, rather than map fresh pages.

    It does so once it has freed a block this large, which saves most of the page faults.
    """
    bytes(30 << 20)


def _run_here(function: Callable[[Item], Result], item: Item) -> Future[Result]:
    """Do the work in this thread, but keep any error until the items before it have had theirs."""
    future: Future[Result] = Future()
    try:
        future.set_result(function(item))
    except Exception as error:
        future.set_exception(error)
    return future


def _count_cores() -> int:
    """Count the cores that this process may use, which on a cluster are fewer than there are."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _start(pool: ThreadPoolExecutor, workers: int) -> bool:
    """Start every thread before any work is handed out, and tell whether the system let them."""
    all_started = Event()
    try:
        for _ in range(workers):
            pool.submit(all_started.wait)  # a busy worker makes the pool start another
    except RuntimeError:
        return False
    finally:
        all_started.set()
    return True
