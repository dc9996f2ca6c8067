"""The search for the highest peak of a criterion, from several starts."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....arrays import Array, dense
from ....errors import DataError
from ....estimators.climb import Ascent
from ....estimators.low_rank_sur import Problem, Trial
from ....estimators.quasi_newton import inverse_of, maximise
from .search import Search

# Two climbs have met when their squared distance, in standard errors, is below this.
MET = 1.0
PILOT_ROWS, PILOT_STEPS = 600, 8
# A gap in the log-likelihood that rules a peak out.
FAR_BELOW = 25.0
# A household whose scale is below this is said to need almost nothing.
SMALL_SCALE = 0.1
# The largest standard error of any household's log scale: at a firm peak, and at a start that
# is worth a pilot.
WELL_DETERMINED, HOPELESS = 0.15, 1.0


class End(NamedTuple):
    """Where a climb ended."""

    llf: float
    smallest_scale: float
    boundary: bool
    converged: bool

    @classmethod
    def of(cls, search: Search, ascent: Ascent[Trial]) -> "End":
        top = ascent.top
        return cls(top.llf, search.scales(top).min(), search.at_boundary(top), ascent.converged)


def three_starts(search: Search, unscaled: Array) -> list[Array]:
    """The fit without scaling: with a scale of one, and with the scale of the most unusual
    household nearly doubled, or cut to a tenth. Peaks often lie near that boundary."""
    named, z = dict(zip(search.unscaled.names, unscaled)), search.surface.types
    steps = (0.0, 0.9, -0.9) if len(z) else (0.0,)
    params = np.array([[named.get(name, 0.0) for name in search.names]] * len(steps))
    params[:, search.surface.at_scale] = np.outer(steps, 1 / np.abs(z).max(axis=1)) / len(z)
    return list(search.nearest(params))


def shortlist(search: Search, starts: list[Array], maxiter: int) -> list[Array]:
    """In a large sample, the starts are first tried on a part of it. If the first reaches a
    peak at which the scale is well determined, and the others meet it or stay far below it,
    that peak is the only start needed."""
    step = len(search.problem.weights) // max(PILOT_ROWS, 2 * len(starts[0]))
    if step < 3 or len(starts) == 1 or search.censored is not None:
        return starts
    weights = search.problem.weights[::step]
    pilot = replace(
        search.problem,
        surface=search.surface.take(slice(None, None, step)),
        weights=weights / weights.mean(),
        sketch=None,
    )
    if (first := _firm_peak(search, pilot, starts[0], maxiter)) is None:
        return starts
    best, *others = _ends(search, pilot, starts[1:], 0.5, min(maxiter, PILOT_STEPS), [first])
    alone = best is first and all(end.top.llf < best.top.llf - FAR_BELOW for end in others)
    return [best.top.x] if alone else starts


def _firm_peak(search: Search, pilot: Problem, x: Array, maxiter: int) -> Ascent[Trial] | None:
    """The peak above `x`, if the scale is well determined there."""
    to_scale, z = dense(search.problem.basis[search.surface.at_scale]), search.surface.types

    def error(at: Trial) -> float:
        cov = to_scale @ inverse_of(at.curvature) @ to_scale.T
        return float(np.max(np.sqrt(np.einsum("kt,kt->t", cov @ z, z)) / search.scales(at)))

    with np.errstate(all="ignore"), suppress(ValueError):
        if error(start := search.trial(x, pilot)) < HOPELESS:
            ascent = maximise(start, 0.5, maxiter, search.at_boundary)
            if ascent.converged and error(ascent.top) < WELL_DETERMINED:
                return ascent
    return None


def climb_from(
    search: Search, starts: list[Array], tol: float, maxiter: int
) -> list[Ascent[Trial]]:
    if not (ends := _ends(search, search.problem, starts, tol, maxiter)):
        raise DataError(
            "The likelihood cannot be evaluated at any start. Set alpha0='auto', and check "
            "that the shares vary independently."
        )
    return ends


def _ends(
    search: Search,
    problem: Problem,
    starts: list[Array],
    tol: float,
    maxiter: int,
    known: Sequence[Ascent[Trial]] = (),
) -> list[Ascent[Trial]]:
    """The distinct end points, highest first. A climb stops early on meeting another's peak, or
    on levelling off far below one that is `known`."""
    ends = list(known)
    floor = max((end.top.llf for end in known), default=-np.inf) - FAR_BELOW

    def met(trial: Trial) -> bool:
        gaps = ((trial.x - end.top.x, end.top.rough_curvature) for end in ends)
        return any(gap @ curvature @ gap < MET for gap, curvature in gaps)

    def stop(trial: Trial) -> bool:
        return search.at_boundary(trial) or met(trial)

    for start in starts:
        with np.errstate(all="ignore"), suppress(ValueError):
            ascent = maximise(search.trial(start, problem), tol, maxiter, stop, floor=floor)
            if not met(ascent.top):
                ends.append(ascent)
    return sorted(ends, key=lambda end: -end.top.llf)


def chosen(search: Search, ascents: list[Ascent[Trial]]) -> Ascent[Trial]:
    """The highest peak at which no scale is small, unless it is far below the highest of all.

    Near the boundary, the log of the scale acts as a dummy for the most unusual households. That
    often makes a peak, and one that says nothing of needs.
    """
    peaks = [ascent for ascent in ascents if ascent.converged] or ascents[:1]
    near = (peak for peak in peaks if peak.top.llf > peaks[0].top.llf - FAR_BELOW)
    return next((peak for peak in near if search.scales(peak.top).min() >= SMALL_SCALE), peaks[0])
