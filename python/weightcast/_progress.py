"""Shows how far long work has come."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

Progress: TypeAlias = Callable[[float], object] | bool | None
QUIET_SECONDS = 1
WIDTH = 30


@contextmanager
def reporter(progress: Progress) -> Iterator[Callable[[float], object]]:
    """By default it draws a bar in a terminal or a notebook, once the work has lasted a second."""
    if callable(progress):
        yield progress
        return
    is_shown = (sys.stderr.isatty() or "ipykernel" in sys.modules) if progress is None else progress
    start = time.monotonic()
    is_drawn = False

    def draw(share: float) -> None:
        nonlocal is_drawn
        if is_shown and time.monotonic() - start > QUIET_SECONDS:
            is_drawn = True
            print(f"\r{'█' * round(WIDTH * share):░<{WIDTH}} {share:4.0%}", end="", file=sys.stderr, flush=True)

    try:
        yield draw
    finally:
        if is_drawn:
            print("\r" + " " * (WIDTH + 5), end="\r", file=sys.stderr, flush=True)
