"""One progress bar for work that has several stages."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

from emrot.streaming.source import progress


def report(fraction: float) -> None:
    """Say how much of the present stage is done."""
    if (show := progress.get()) and show is not report:
        show(fraction)


@contextmanager
def stage(start: float, end: float) -> Iterator[None]:
    """Let the progress that is reported in the block fill this part of the bar."""
    show = progress.get()
    with _shown_by((lambda fraction: show(start + (end - start) * fraction)) if show else None):
        yield


def following_stages() -> AbstractContextManager[None]:
    """Let a file that is opened in the block report to whichever stage later reads it."""
    return _shown_by(report)


@contextmanager
def _shown_by(show: Callable[[float], None] | None) -> Iterator[None]:
    token = progress.set(show)
    try:
        yield
    finally:
        progress.reset(token)
