"""Keeps Python's garbage collector from walking a large model again and again."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

_NEVER = 2**30


@contextmanager
def building() -> Iterator[None]:
    """Puts off full collections while a step makes many objects that last.

    At 10,000 variables they take a fifth of the time and free nothing. Young garbage still goes.
    """
    young, middle, full = gc.get_threshold()
    if full == _NEVER:  # Within another such step, perhaps of another thread.
        yield
        return
    gc.set_threshold(young, middle, _NEVER)
    try:
        yield
    finally:
        gc.set_threshold(young, middle, full)
