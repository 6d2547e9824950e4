"""One way to time work: CPU time, the least of several runs."""

import time

SHORTEST_RUN = 0.05  # seconds; quicker work is repeated, so that the clock's grain does not show


def timed(work):
    """The seconds that one call takes, and what it returned."""
    began = time.process_time()
    result = work()
    return time.process_time() - began, result


def side_by_side(*works, repeat=5):
    """The least seconds for one call of each. They take turns, so that all meet the same load."""
    for work in works:
        work()  # compiles, and fills caches
    calls, least = [1] * len(works), [float("inf")] * len(works)
    for _ in range(repeat):
        for at, work in enumerate(works):
            least[at] = min(least[at], _seconds_each(work, calls[at]))
            calls[at] = 1 + int(SHORTEST_RUN / max(least[at], 1e-6))
    return least


def seconds(work, repeat=5):
    return side_by_side(work, repeat=repeat)[0]


def _seconds_each(work, calls):
    began = time.process_time()
    for _ in range(calls):
        work()
    return (time.process_time() - began) / calls
