"""Progress on standard error: a bar on a terminal, and a few plain lines in a log."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

from tqdm import tqdm

LINES_IN_A_LOG = 10


@contextlib.contextmanager
def counting_draws(done: int, total: int, shown: bool) -> Iterator[Callable[[], object]]:
    """Yields the function to call after each draw. `done` were made by an earlier run."""
    if not shown or sys.stderr.isatty():
        options = {"desc": "NUTS", "unit": "draw", "mininterval": 1, "disable": not shown}
        with tqdm(initial=done, total=total, **options) as bar:
            yield bar.update
        return

    start, count = time.monotonic(), done

    def count_one() -> None:
        nonlocal count
        count += 1
        if count * LINES_IN_A_LOG // total > (count - 1) * LINES_IN_A_LOG // total:
            _print_line(count, total, time.monotonic() - start, count - done)

    yield count_one


def _print_line(count: int, total: int, seconds: float, made: int) -> None:
    gone, left = map(tqdm.format_interval, (seconds, seconds * (total - count) / made))
    print(f"NUTS: {count}/{total} draws, {gone} gone, {left} left", file=sys.stderr, flush=True)
