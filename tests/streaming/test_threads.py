"""Results and errors come in the order of the items, whichever thread did the work."""

import threading

import pytest

from emrot.streaming import threads


@pytest.mark.parametrize("cores", [1, 2, 64])
def test_results_keep_their_order(monkeypatch, cores):
    monkeypatch.setattr(threads, "_count_cores", lambda: cores)
    assert list(threads.ordered_map(abs, range(0, -200, -1))) == list(range(200))


def test_the_first_error_is_raised_though_a_later_one_happens_sooner(monkeypatch):
    monkeypatch.setattr(threads, "_count_cores", lambda: 2)
    caller, caller_has_failed = threading.current_thread(), threading.Event()

    def fail(item):
        if threading.current_thread() is caller:
            caller_has_failed.set()
        caller_has_failed.wait(60)
        raise ValueError(f"item {item}")

    with pytest.raises(ValueError, match="item 0"):
        list(threads.ordered_map(fail, range(20)))
    assert caller_has_failed.is_set()
