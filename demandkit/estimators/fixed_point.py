"""Safeguarded search for the fixed point that defines the ILLE."""

from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Array
from .equations import Equations, Regression

MEMORY = 6
MOST_STALLS = 10


@dataclass
class Search:
    """Where an iteration ended, and its criterion at each round."""

    regression: Regression
    converged: bool
    history: list[float] = field(default_factory=list)


def relative_change(new: Array, old: Array) -> float:
    """max |new - old| / (1 + |old|), the criterion of Lecocq and Robin (2015), section 2.4."""
    return float(np.max(np.abs(new - old) / (1 + np.abs(old))))


def attempt(equations: Equations, theta: Array) -> Regression | None:
    """The regression at a trial value, or None where it overflows or degenerates."""
    with np.errstate(all="ignore"):
        try:
            return Regression(equations, theta)
        except (ValueError, FloatingPointError):
            return None


def iterate_plainly(equations: Equations, start: Array, tol: float, maxiter: int) -> Search:
    """Regress, update the regressors, repeat (Blundell and Robin 1999, section 3)."""
    search = Search(Regression(equations, start), False)
    while not search.converged and len(search.history) < maxiter:
        if search.history:
            if (following := attempt(equations, search.regression.least_squares)) is None:
                break
            search.regression = following
        _record(search, tol)
    return search


def find_fixed_point(equations: Equations, starts: list[Array], tol: float, maxiter: int) -> Search:
    """Search from each start. If several fixed points turn up, keep the one that fits best."""
    searches = []
    for start in starts:
        if (first := attempt(equations, start)) is not None:
            search = Search(first, False)
            _accelerate(search, tol, maxiter)
            with suppress(np.linalg.LinAlgError):  # a singular Jacobian leaves it unconverged
                _newton(search, tol, maxiter)
            searches.append(search)
    if not searches:
        return Search(Regression(equations, starts[0]), False)  # raises the reason
    if len(searches) == 1:
        return searches[0]
    return min(searches, key=lambda found: (not found.converged, np.trace(found.regression.sigma)))


def _record(search: Search, tol: float) -> None:
    current = search.regression
    search.history.append(relative_change(current.least_squares, current.theta))
    search.converged = search.history[-1] <= tol


def _accelerate(search: Search, tol: float, maxiter: int) -> None:
    """Anderson's extrapolation of the plain iteration, for as long as it gains quickly."""
    images: list[Array] = []
    gaps: list[Array] = []
    _record(search, tol)
    while not search.converged and len(search.history) < maxiter:
        current = search.regression
        images = [*images[-MEMORY:], current.least_squares.ravel()]
        gaps = [*gaps[-MEMORY:], images[-1] - current.theta.ravel()]
        trial = attempt(current.equations, extrapolate(images, gaps).reshape(current.theta.shape))
        if trial is None or not _misfit(trial) < 0.5 * _misfit(current):
            return
        search.regression = trial
        _record(search, tol)


def extrapolate(images: list[Array], gaps: list[Array]) -> Array:
    """The mix of recent iterates whose gaps (image minus argument) most nearly cancel."""
    mix = np.linalg.lstsq(np.diff(gaps, axis=0).T, gaps[-1], rcond=1e-10)[0]
    return images[-1] - mix @ np.diff(images, axis=0)


def _misfit(regression: Regression) -> float:
    """How far one more regression would move the fitted values."""
    with np.errstate(all="ignore"):
        move = (regression.least_squares - regression.theta) @ regression.factor
        return float(np.linalg.norm(move))


def _newton(search: Search, tol: float, maxiter: int) -> None:
    """Damped Newton steps on the moment conditions, which also reach repelling fixed points.

    Theorem 2's Jacobian leaves out a term of mean zero, so in a sample no short step need gain.
    The full step is then taken anyway, and the best point kept in case that leads nowhere.
    """
    best, stalls = search.regression, 0
    while not search.converged and len(search.history) < maxiter and stalls < MOST_STALLS:
        current = search.regression
        step = _correction(current, current)
        if (trial := _damped(current, step)) is None:
            stalls += 1
            trial = attempt(current.equations, current.theta + step)
        if trial is None:
            break
        search.regression, best = trial, min(best, trial, key=_misfit)
        _record(search, tol)
    if not search.converged:
        search.regression = best


def _damped(current: Regression, step: Array) -> Regression | None:
    """Deuflhard's test: the same Jacobian must call for a shorter step from the new point."""
    for length in 0.5 ** np.arange(6):
        if (trial := attempt(current.equations, current.theta + length * step)) is not None:
            with np.errstate(all="ignore"):
                left = np.linalg.norm(_correction(trial, current))
            if left < (1 - length / 4) * np.linalg.norm(step):
                return trial
    return None


def _correction(regression: Regression, linearised_at: Regression) -> Array:
    gap = regression.least_squares - regression.theta
    return linearised_at.with_feedback(gap.ravel()).reshape(gap.shape)
