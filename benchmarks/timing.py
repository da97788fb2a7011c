"""How the benchmarks time a call and print their results."""

import time
from collections.abc import Callable, Iterable, Sequence

PAUSE = 0.15  # idle BLAS threads spin for a while, and would slow the next library


def seconds(call: Callable[[], object]) -> float:
    """The best of three; a call of more than five seconds is made once."""
    time.sleep(PAUSE)
    times: list[float] = []
    while len(times) < 3 and max(times, default=0) < 5:
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times)


def side_by_side(*calls: Callable[[], object]) -> list[float]:
    """Each call's best time. Quick calls take turns, so that a slow spell hits them all."""
    best = [seconds(call) for call in calls]
    more_turns = 7 if sum(best) < 0.03 else 2 if sum(best) < 1 else 0
    for _ in range(more_turns):
        best = [min(taken, seconds(call)) for taken, call in zip(best, calls, strict=True)]
    return best


def print_table(rows: Iterable[Sequence[object]]) -> None:
    """A Markdown table whose first row is its head, printed as the rows come."""
    for index, row in enumerate(rows):
        cells = (f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in row)
        print("| " + " | ".join(cells) + " |", flush=True)
        if index == 0:
            print("| --- " * len(row) + "|")
