"""The ways of estimating an almost ideal system, each of which starts from the ILLE."""

import copy
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from ...arrays import Array
from ...estimators import nonlinear_sur
from ...estimators.basis import refuse_singular
from ...estimators.covariance import ControlFunctions, Sampling
from ...estimators.equations import Regression
from ...estimators.fixed_point import Search, find_fixed_point
from ...estimators.ille import ille_covariance
from ...estimators.symmetry import Pairs, minimum_distance
from ...input.columns import numbers
from ...input.demand_data import DemandData
from .equations import AlmostIdealEquations
from .price_index import LinearIndex

if TYPE_CHECKING:
    from .model import AIDS
    from .results import AIDSResults

METHODS = {
    "ille": "iterated linear least squares",
    "ml": "maximum likelihood",
    "one-step": "one efficient step from the ILLE",
    "sur": "seemingly unrelated regressions, in one GLS step",
}


def find_ille(equations: AlmostIdealEquations, tol: float, maxiter: int) -> Search:
    """If the search stalls, it starts again from the maximum of the likelihood, to which a fixed
    point is close if there is one. If there is none, that maximum is kept, as unconverged."""
    starts = equations.starts()
    search = find_fixed_point(equations, starts, tol, maxiter)
    if search.converged or len(search.history) >= maxiter:
        return search
    with suppress(np.linalg.LinAlgError):
        top = nonlinear_sur.maximise(
            Regression(equations, starts[0]), None, 1e-3, maxiter
        ).regression
        again = find_fixed_point(equations, [top.theta], tol, maxiter)
        return Search(
            again.regression if again.converged else top,
            again.converged,
            search.history + again.history,
        )
    return search


def as_stored(data: DemandData) -> DemandData:
    """With the shares as other programs read them: not rescaled to add to one."""
    data = copy.copy(data)
    if not data.layout.budget_is_spending:
        data.shares = numbers(data.frame, data.layout.budget)
        data.notes = [note for note in data.notes if "rescaled" not in note]
    return data


class Solution(NamedTuple):
    """The ILLE before symmetry, the final estimates, and the covariance of their flat theta."""

    ille: Search
    final: Search
    cov: Array


@dataclass(frozen=True)
class Estimator:
    """The correct method. A convention overrides the steps at which a program departs from it."""

    method: str
    tol: float
    maxiter: int
    default_tol: ClassVar[float] = 1e-9
    results: ClassVar["type[AIDSResults] | None"] = None

    def results_for(self, model: "AIDS") -> "type[AIDSResults] | None":
        return self.results

    def description(self, model: "AIDS") -> str:
        return METHODS[self.method]

    def prepared(self, model: "AIDS") -> "AIDS":
        return model

    def remarks(self, model: "AIDS", cov_type: str) -> list[str]:
        """Notes on these options, after refusing those that a convention never had."""
        return []

    def price_index(self, index: LinearIndex | None) -> LinearIndex | None:
        return index

    def shares(self, sample: DemandData) -> Array:
        return sample.shares

    def estimate(
        self,
        model: "AIDS",
        equations: AlmostIdealEquations,
        sampling: Sampling,
        controls: ControlFunctions | None,
    ) -> dict[str, Any]:
        """The fields of the results that depend on the estimator."""
        ille, final, cov = self.solve(equations, model._pairs(equations), sampling, controls)
        return {
            "system": equations.system,
            "names": equations.system.names,
            "values": equations.to_params(final.regression.theta),
            "cov": equations.to_cov(cov),
            "llf": final.regression.llf,
            "converged": final.converged,
            "history": final.history,
            "theta": final.regression.theta,
            "fixed_point": ille.regression,
        }

    def solve(
        self,
        equations: AlmostIdealEquations,
        pairs: Pairs | None,
        sampling: Sampling,
        controls: ControlFunctions | None,
    ) -> Solution:
        """The ILLE; then symmetry of `pairs`, if any; then the efficient steps, if asked for."""
        ille = find_ille(equations, self.tol, self.maxiter)
        if pairs is None and self.method == "ille":
            return Solution(ille, ille, ille_covariance(ille.regression, sampling, controls))
        refuse_singular(ille.regression.sigma)
        start = ille
        if pairs is not None:
            start, cov = minimum_distance(ille, pairs, sampling, controls, self.maxiter)
            if self.method == "ille":
                return Solution(ille, start, cov)
        if self.method == "sur":
            final = nonlinear_sur.two_step(start.regression, pairs, 100 * self.tol, self.maxiter)
            cov = nonlinear_sur.sur_covariance(final.regression, pairs, sampling, controls)
            at_estimates = Regression(equations, final.regression.theta)
            return Solution(ille, replace(final, regression=at_estimates), cov)
        if self.method == "ml":
            final = nonlinear_sur.maximise(start.regression, pairs, 100 * self.tol, self.maxiter)
        else:
            final = replace(start, regression=nonlinear_sur.one_step(start.regression, pairs))
        cov = nonlinear_sur.sur_covariance(final.regression, pairs, sampling, controls)
        return Solution(ille, final, cov)
