"""How the benchmarks measure: ratios within one run."""

import time
import tracemalloc

import numpy as np


def seconds(*functions, rounds=5):
    """Each function's best time over interleaved rounds."""
    best = np.full(len(functions), np.inf)
    for _ in range(rounds):
        for k, function in enumerate(functions):
            start = time.perf_counter()
            function()
            best[k] = min(best[k], time.perf_counter() - start)
    return best


def peak_bytes(function):
    """The most memory that a call holds beyond what was allocated before it."""
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def report(what, value, target=""):
    print(f"{what:<72}{value:>12.3g}  {target}", flush=True)
