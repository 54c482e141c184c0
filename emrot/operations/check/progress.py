"""One progress bar for work that has several stages."""

from collections.abc import Iterator
from contextlib import contextmanager

from emrot.streaming.source import progress


def report(fraction: float) -> None:
    """Say how much of the present stage is done."""
    if show := progress.get():
        show(fraction)


@contextmanager
def stage(start: float, end: float) -> Iterator[None]:
    """Let the progress that is reported in the block fill this part of the bar."""
    show = progress.get()
    token = progress.set(show and (lambda fraction: show(start + (end - start) * fraction)))
    try:
        yield
    finally:
        progress.reset(token)
