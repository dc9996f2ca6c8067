"""The climb to the maximum of a `low_rank_sur` problem."""

from collections.abc import Callable

import numpy as np

from ..arrays import Array
from .basis import invert_positive
from .climb import Ascent, climb, invert_information
from .low_rank_sur import Trial

RENEWAL, FAR, REACH = 15, 2.0, 8


def maximise(
    start: Trial,
    tol: float,
    maxiter: int,
    stop: Callable[[Trial], bool] | None = None,
    plain: bool = False,
    floor: float = -np.inf,
) -> Ascent[Trial]:
    """Gauss-Newton steps, whose information follows the changes in the gradient (BFGS).

    The information costs many gradients. So unless the steps are `plain`, it is computed only at
    the start, and two steps on and every `RENEWAL` after that if progress is slow. A sketch of it
    is cheap, and is also renewed after any step of over `FAR` standard errors.

    The ascent ends, unconverged, at a point that `stop` flags, or from which `REACH` times the gain
    that a step promises would leave the log-likelihood below `floor`.
    """
    inverse, last, steps = np.empty(0), start, 0

    def outdated(at: Trial) -> bool:
        now, before = (float(inverse @ trial.gradient @ trial.gradient) for trial in (at, last))
        far = at.problem.sketch is not None and before > FAR**2
        return far or (steps % RENEWAL == 2 and now > max(0.1 * before, 0.01))

    def direction(at: Trial) -> tuple[Array, Array]:
        nonlocal inverse, last, steps
        if stop is not None and stop(at):
            raise np.linalg.LinAlgError
        if plain or not steps or outdated(at):
            inverse = inverse_of(at.rough_curvature)
        else:
            inverse = _updated(inverse, at.x - last.x, last.gradient - at.gradient)
        last, steps, step = at, steps + 1, inverse @ at.gradient
        if at.llf + REACH * (step @ at.gradient) / 2 < floor:
            raise np.linalg.LinAlgError
        return step, at.gradient

    return climb(start, direction, Trial.moved, tol, maxiter, accelerate=False)


def inverse_of(information: Array) -> Array:
    try:
        return invert_positive(information)
    except np.linalg.LinAlgError:  # as for the scale, when no share yet depends on expenditure
        return invert_information(information)


def _updated(inverse: Array, step: Array, fall: Array) -> Array:
    """The BFGS update of an inverse curvature, after the gradient fell by `fall` over `step`."""
    if not (bend := step @ fall) > 0:
        return inverse
    implied = inverse @ fall
    half = np.outer(step, step * (1 + fall @ implied / bend) / 2 - implied) / bend
    return inverse + half + half.T
