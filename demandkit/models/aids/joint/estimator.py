"""From a model with scaling, censoring or constraints to its estimates."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ....arrays import Array
from ....core.notes import Rank, caveat
from ....errors import ConvergenceWarning
from ....estimators.basis import refuse_singular, with_constant
from ....estimators.climb import Ascent
from ....estimators.covariance import ControlFunctions, Sampling
from ....estimators.equations import Regression
from ....estimators.low_rank_sur import Trial
from ....estimators.symmetry import minimum_distance
from ....input.columns import describe_rows, quote
from ..equations import AlmostIdealEquations
from ..estimator import Estimator, find_ille
from ..results import AIDSResults
from .censored_results import CensoredResults
from .peaks import SMALL_SCALE, End, chosen, climb_from, shortlist, three_starts
from .results import JointResults
from .search import BOUNDARY, Search

if TYPE_CHECKING:
    from ..model import AIDS


class JointEstimator(Estimator):
    """There is no ILLE, so the default method is maximum likelihood, or two steps if censored."""

    results = JointResults
    # A climb ends within 1e-5 standard errors of its peak, and 1e-10 of its log-likelihood.
    default_tol = 1e-7

    def results_for(self, model: "AIDS") -> type[AIDSResults] | None:
        return CensoredResults if model.censored else self.results

    def description(self, model: "AIDS") -> str:
        return "Shonkwiler and Yen's two steps" if model.censored else "maximum likelihood"

    def remarks(self, model: "AIDS", cov_type: str) -> list[str]:
        if model.censored and self.method != "ille":
            raise ValueError("A censored model has its own two steps. Leave out method=.")
        if self.method not in ("ille", "ml"):
            raise ValueError(
                "Scaling, constraints and concavity are estimated by maximum likelihood. "
                "Use method='ml'."
            )
        if (model.scaling or model.censored) and model.price_index != "translog":
            raise ValueError("Scaling and censoring need the exact index, price_index='translog'.")
        if model.concave and (model.restrictions != "symmetry" or not model._prices_vary):
            raise ValueError("Concavity needs restrictions='symmetry', and prices that vary.")
        if model.scaling:
            with_constant([model.point.covariates.T], [f"'{name}'" for name in model.covariates])
        if model.alpha0 == "auto" or not (model.scaling or model.censored):
            return []
        cause = "scaling" if model.scaling else "censoring"
        return [f"With {cause}, results depend on alpha0 and on units; alpha0='auto' is unit-free."]

    def climb(self, search: Search, unscaled: Array) -> list[Ascent[Trial]]:
        starts = shortlist(search, three_starts(search, unscaled), self.maxiter)
        return climb_from(search, starts, 100 * self.tol, self.maxiter)

    def _unscaled(
        self,
        model: "AIDS",
        equations: AlmostIdealEquations,
        sampling: Sampling,
        controls: ControlFunctions | None,
    ) -> tuple[Regression, Regression]:
        """The plain model's ILLE, and the same with symmetry. If prices are near one, symmetry
        hardly moves the intercepts, and a scaled fit can leave it to the climb."""
        ille, pairs = find_ille(equations, 1e-4, self.maxiter), model._pairs(equations)
        centre = model.point.log_prices.mean(axis=0) if equations.system.origin is None else 0.0
        if pairs is None:
            return ille.regression, ille.regression
        refuse_singular(ille.regression.sigma)
        if model.scaling and np.abs(centre).max() < 0.5:
            return ille.regression, ille.regression
        symmetric, _ = minimum_distance(ille, pairs, sampling.plain, controls, self.maxiter)
        return ille.regression, symmetric.regression

    def estimate(
        self,
        model: "AIDS",
        equations: AlmostIdealEquations,
        sampling: Sampling,
        controls: ControlFunctions | None,
    ) -> dict[str, Any]:
        """The `chosen` maximum inside the boundary, if there is one."""
        ille, start = self._unscaled(model, equations, sampling, controls)
        residuals = np.empty((0, equations.nobs)) if controls is None else controls.residuals
        search = Search(model, equations.system, sampling.unweighted(residuals), len(residuals))
        ascents = self.climb(search, equations.to_params(start.theta))
        free = chosen(search, ascents)
        best = search.made_concave(free, max(100 * self.tol, 1e-5), self.maxiter)
        system, values, undefined = search.censored or search.latent, search.values(best.top), []
        if best is free:
            cov = search.covariance(
                best.top, sampling, None if controls is None else controls.instruments
            )
        else:
            cov, undefined = np.full((len(values),) * 2, np.nan), system.names
        if search.at_boundary(best.top):
            undefined = system.names[len(search.scaled.table_names) :]
        return {
            "system": search.latent,
            "names": system.names,
            "values": values,
            "cov": cov,
            "llf": np.nan if model.censored else best.top.llf,
            "converged": best.converged,
            "history": best.history,
            "notes": _boundary_notes(search, free.top, ascents[0].top)
            + _small_scale_notes(search, free, ascents),
            "at_boundary": search.at_boundary(free.top),
            "undefined": list(undefined),
            "theta": start.theta,
            "fixed_point": ille,
            "ends": [End.of(search, ascent) for ascent in ascents],
            "search": search,
            "binds": best is not free,
        }


def _boundary_notes(search: Search, kept: Trial, highest: Trial) -> list[str]:
    """Where the likelihood is highest, if that is not at the maximum that is kept."""
    if not search.at_boundary(highest):
        return []
    m0 = search.m0(highest)
    limit, rows = ("zero", m0 < BOUNDARY) if m0.min() < BOUNDARY else ("infinity", m0 == m0.max())
    where = (
        f"the boundary where the scale in {quote(search.scaled.scaling)} reaches {limit} "
        f"({describe_rows(search.model.sample.frame.index, rows)})"
    )
    if kept is highest:
        message = (
            f"The likelihood has no maximum with a positive, finite scale: it rises to {where}. "
            "Use fewer scaling variables or another alpha0, or move them to demographics=."
        )
        return [caveat(Rank.IDENTIFICATION, message, ConvergenceWarning)]
    message = f"This maximum is local. The likelihood is higher at {where}; see .maxima."
    return [caveat(Rank.IDENTIFICATION, message)]


def _small_scale_notes(search: Search, kept: Ascent[Trial], ends: list[Ascent[Trial]]) -> list[str]:
    """Of a small scale at the highest peak inside the boundary, whether or not that is kept."""
    highest = next((end for end in ends if end.converged), None)
    if highest is None or (m0 := search.m0(highest.top)).min() >= SMALL_SCALE:
        return []
    rows = describe_rows(search.model.sample.frame.index, m0 < SMALL_SCALE)
    fault = f"falls to {m0.min():.2g} ({rows}), as if those households needed almost nothing"
    if highest is kept:
        message = f"The scale {fault}. Use other scaling variables, or move them to demographics=."
    else:
        message = (
            f"This maximum is local. The likelihood is {highest.top.llf - kept.top.llf:.1f} higher "
            f"at a peak where the scale {fault}; see .maxima."
        )
    return [caveat(Rank.IDENTIFICATION, message)]
