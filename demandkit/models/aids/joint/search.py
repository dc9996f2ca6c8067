"""A model's criterion: its parameters, its value and the covariance at its maximum."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from ....arrays import Array, with_last_good
from ....estimators.basis import Basis
from ....estimators.climb import Ascent
from ....estimators.covariance import Sampling
from ....estimators.low_rank_sur import Problem, Trial
from ....estimators.semidefinite import maximise_concave
from ....estimators.sketch import Sketch, by_leverage
from ..system import AlmostIdeal
from .censoring import Censored
from .covariance import Sandwich
from .free import constrained, free_parameters
from .scaling import Scaled
from .surface import ShareSurface
from .two_step import CensoredSurface, CensoredTrial, Selection, stacked_covariance

if TYPE_CHECKING:
    from ..model import AIDS

# A household whose scale is this far from one has an all but infinite or zero real budget.
BOUNDARY = 1e-3
SKETCH_ROWS = 1000


@dataclass(frozen=True)
class Search:
    """The criterion of `model`: its likelihood, or with censoring the second step's sum of squares.
    `unscaled` is its plain system, and `controls` (M, n) are the variables that the system's
    `controls` name. The first `stages` of them are first-stage residuals."""

    model: "AIDS"
    unscaled: AlmostIdeal
    controls: Array
    stages: int

    @cached_property
    def scaled(self) -> Scaled:
        return Scaled.of(self.unscaled, self.model._terms["scaling"].names)

    @property
    def latent(self) -> AlmostIdeal:
        return self.scaled if self.scaled.scaling else self.unscaled

    @cached_property
    def censored(self) -> Censored | None:
        model, goods = self.model, self.unscaled.goods
        if not model.censored:
            return None
        contrasts, prices = np.eye(len(goods)), [f"price of {good}" for good in goods]
        if not self.unscaled.knows_prices:
            contrasts, prices = contrasts[:, :0], []
        elif model.restrictions != "none":
            contrasts, prices = (
                with_last_good(len(goods)),
                [f"relative {name}" for name in prices[:-1]],
            )
        residuals = [f"residual of {name}" for name in self.unscaled.controls[: self.stages]]
        probits, mean_shares = model._censoring
        return Censored(
            self.latent,
            probits,
            None if model.residual is None else goods.index(model.residual),
            model.covariates,
            len(self.scaled.covariates) + len(self.scaled.scaling),
            contrasts,
            mean_shares,
            ("const", *model.covariates, *prices, "real expenditure", *residuals),
        )

    @cached_property
    def names(self) -> list[str]:
        """Of the parameters of the criterion, which are all but tau."""
        if self.censored is None:
            return self.latent.names
        return self.censored.names[: len(self.latent.names) + len(self.latent.goods)]

    @cached_property
    def weights(self) -> Array:
        weights = self.model.sample.weights
        return np.ones(self.model.sample.nobs) if weights is None else weights / weights.mean()

    @cached_property
    def surface(self) -> ShareSurface:
        point, goods = self.model.point, range(len(self.unscaled.goods))
        kept = list(goods[:-1])
        if self.censored is not None:
            point, kept = (
                self.censored.within(point),
                [k for k in goods if k != self.censored.residual],
            )
        shares, homogeneous = self.model.sample.shares, self.model.restrictions != "none"
        return ShareSurface(
            self.scaled, point, shares, self.controls, np.array(kept), len(self.names), homogeneous
        )

    @cached_property
    def selection(self) -> Selection:
        assert self.censored is not None
        return Selection.of(self.model, self.censored, self.controls[: self.stages], self.weights)

    @cached_property
    def problem(self) -> Problem:
        model, surface = self.model, self.surface
        deltas = [len(self.latent.names) + k for k in model._censoring[0]]
        origin, basis = free_parameters(surface, model.restrictions, deltas)
        if model.constraints:
            origin, basis = constrained(origin, basis, model.constraints, self.names)
        if self.censored is None:
            return Problem(
                surface, origin, basis, self.weights, sketch=self._sketch(basis.shape[1])
            )
        centred = surface.outcomes - model.sample.mean(surface.outcomes.T)[:, None]
        precision = np.diag(1 / model.sample.mean(centred.T**2))
        return Problem(
            CensoredSurface(surface, self.selection), origin, basis, self.weights, precision
        )

    def _sketch(self, parameters: int) -> Sketch | None:
        """The rows whose information steers the climbs in a large sample."""
        size, surface = max(SKETCH_ROWS, 4 * parameters, len(self.weights) // 10), self.surface
        if len(self.weights) < 2 * size:
            return None
        centred = surface.budget - surface.budget.mean()
        variables = np.vstack([surface.variables, centred, centred**2])
        return by_leverage(variables, self.weights, size)

    def trial(self, x: Array, problem: Problem | None = None) -> Trial:
        return (Trial if self.censored is None else CensoredTrial)(problem or self.problem, x)

    def values(self, top: Trial) -> Array:
        return top.params if self.censored is None else np.append(top.params, self.selection.tau)

    def covariance(self, top: Trial, sampling: Sampling, instruments: Basis | None) -> Array:
        if isinstance(top, CensoredTrial):
            return stacked_covariance(top, self.selection, sampling, instruments, self.stages)
        return Sandwich(sampling, instruments, self.stages)(top)

    def made_concave(self, free: Ascent[Trial], tol: float, maxiter: int) -> Ascent[Trial]:
        """`free` itself if it is concave at the sample mean, or need not be."""
        centre = self.model.point.mean(self.model.sample.weights)
        centre = centre if self.censored is None else self.censored.within(centre)

        def slutsky(params: Array) -> Array:
            block = self.latent.slutsky_matrix(params, centre)[0, :-1, :-1]
            return (block + block.T) / 2

        if (
            not (self.model.concave and free.converged)
            or np.linalg.eigvalsh(slutsky(free.top.params))[-1] <= 0
        ):
            return free
        return maximise_concave(free.top, slutsky, tol, maxiter)

    def with_regressors(self, extra: Array) -> "Search":
        """With more variables (q, n) beside the control functions."""
        names = (*self.unscaled.controls, *(f"extra {k}" for k in range(len(extra))))
        unscaled = replace(self.unscaled, controls=names)
        return replace(self, unscaled=unscaled, controls=np.vstack([self.controls, extra]))

    def free(self, named: dict[str, float]) -> Array:
        """The nearest free parameters to those of a smaller model. Any others are zero."""
        return self.nearest(np.array([[named.get(name, 0.0) for name in self.names]]))[0]

    def nearest(self, params: Array) -> Array:
        """The free parameters nearest to each row."""
        basis, gaps = self.problem.basis, params - self.problem.origin
        solve = spsolve if sparse.issparse(basis) else np.linalg.solve
        return solve(basis.T @ basis, basis.T @ gaps.T).T.reshape(len(params), -1)

    def scales(self, trial: Trial) -> Array:
        """m0 for each type of household."""
        return 1 + trial.params[self.surface.at_scale] @ self.surface.types

    def m0(self, trial: Trial) -> Array:
        return self.scales(trial)[self.surface.type_of_row]

    def at_boundary(self, trial: Trial) -> bool:
        scales = self.scales(trial)
        return bool(scales.min() < BOUNDARY or scales.max() > 1 / BOUNDARY)
