"""Repeated fits through joblib, with the same numbers for any number of workers."""

import sys
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from .arrays import chunks
from .errors import ConvergenceWarning, notify, quiet

MOST_BATCHES = 50


@dataclass(frozen=True)
class Failure:
    """Stands in for the outcome of a task that the data or the estimator refused."""

    reason: str


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def one_thread() -> Any:
    """Context in which BLAS sums in one fixed order, and small products wake no threads."""
    return _thread_pools().limit(limits=1, user_api="blas")


def _run_batch(function: Callable[[Any], Any], tasks: Sequence[Any]) -> list[Any]:
    outcomes = []
    with one_thread(), quiet():
        for task in tasks:
            try:
                outcomes.append(function(task))
            except (ValueError, ArithmeticError) as error:
                outcomes.append(Failure(str(error)))
    return outcomes


def repeat(
    function: Callable[[Any], Any],
    tasks: Sequence[Any],
    n_jobs: int | None = None,
    progress: bool = True,
) -> list[Any]:
    """`function(task)` for each task, in order; a `Failure` where the task was refused.

    With `n_jobs=None` an enclosing `joblib.parallel_config` decides, which is how Dask is used.
    """
    batches = [tasks[rows] for rows in chunks(len(tasks), len(tasks) // MOST_BATCHES + 1)]
    outcomes: list[Any] = []
    with (
        one_thread(),
        tqdm(total=len(tasks), disable=not progress, leave=False, file=sys.stderr) as bar,
    ):
        workers = Parallel(n_jobs=n_jobs, return_as="generator")
        for batch in workers(delayed(_run_batch)(function, batch) for batch in batches):
            outcomes += batch
            bar.update(len(batch))
    return outcomes


def random_streams(reps: int, seed: int | None) -> list[np.random.Generator]:
    """One independent generator per draw, so that no draw depends on which worker makes it."""
    if not isinstance(reps, int | np.integer) or reps < 2:
        raise ValueError(f"reps={reps!r} is not a number of draws. Give a whole number above 1.")
    return np.random.default_rng(seed).spawn(reps)


def separate_failures(outcomes: Iterable[Any]) -> tuple[dict[int, Any], dict[int, str]]:
    """The outcomes and the reasons for failure, each by draw. Warns if any draw failed."""
    done, failed = {}, {}
    for draw, outcome in enumerate(outcomes):
        if isinstance(outcome, Failure):
            failed[draw] = outcome.reason
        else:
            done[draw] = outcome
    if failed:
        reason = Counter(failed.values()).most_common(1)[0][0]
        message = f"{len(failed)} of {len(done) + len(failed)} draws failed. Most often: {reason}"
        if len(done) < 2:
            raise ValueError(message)
        notify(message, ConvergenceWarning)
    return done, failed
