"""The computations behind the figures printed in Poi (2012).

They were inferred from those figures, and say nothing of later versions of Stata's `quaids`.
The estimates are a maximum of the likelihood, climbed from a single start. The elasticities divide
by observed shares, and depart from the article's formulas in two ways:

1. alpha0 is left out of the price index.
2. For expenditure elasticities, the 1/2 before the index's quadratic form is left out too.
"""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ....arrays import Array
from ....core.elasticities import Elasticities, RowElasticities
from ....core.system import DemandSystem, ElasticityArrays, Point
from ....estimators.climb import Ascent
from ....estimators.low_rank_sur import Trial
from ....estimators.quasi_newton import maximise
from ..estimator import as_stored
from .estimator import JointEstimator
from .peaks import climb_from
from .results import JointResults
from .scaling import Scaled
from .search import Search

if TYPE_CHECKING:
    from ..model import AIDS

NAME = "quaids-2012"
START = 0.001


class Slipped(Scaled):
    def elasticities(self, params: Array, point: Point) -> ElasticityArrays:
        """Departures 1 and 2. A larger index is the same as a smaller budget."""
        without_alpha0 = replace(Scaled(**self.arguments), alpha0=0.0)
        prices, gamma = point.log_prices, self.split(params).gamma
        budget = point.log_expenditure - np.einsum("nj,nj->n", prices @ gamma, prices) / 2
        shares, _, marshallian, _ = without_alpha0.elasticities(params, point)
        poorer = replace(point, log_expenditure=budget)
        expenditure = without_alpha0.elasticities(params, poorer).expenditure
        hicksian = marshallian + expenditure[:, :, None] * shares[:, None, :]
        return ElasticityArrays(shares, expenditure, marshallian, hicksian)


@dataclass(eq=False, repr=False, kw_only=True)
class QuaidsResults(JointResults):
    @property
    def response(self) -> Slipped:
        return Slipped(**self.search.scaled.arguments)

    def _elasticities(
        self, system: DemandSystem, at: Any, subset: Any, shares: str
    ) -> Elasticities:
        return super()._elasticities(system, at, subset, "observed")

    def elasticities_by_row(
        self, frame: pd.DataFrame | None = None, *, shares: str = "observed"
    ) -> RowElasticities:
        if shares != "observed":
            raise ValueError(f"The elasticities of convention='{NAME}' divide by observed shares.")
        return super().elasticities_by_row(frame, shares=shares)


class Quaids(JointEstimator):
    results = QuaidsResults
    default_tol = 1e-9  # the article prints eight decimals

    def prepared(self, model: "AIDS") -> "AIDS":
        return model._redrawn(as_stored(model.data))

    def remarks(self, model: "AIDS", cov_type: str) -> list[str]:
        instruments = model.expenditure_instruments or model.price_instruments
        if instruments or model.demographics or model.alpha0 == "auto":
            raise ValueError(
                f"convention='{NAME}' needs a number for alpha0, and has no instruments and no "
                "demographics= (the demographics() of quaids are scaling=)."
            )
        remark = f"Convention {NAME}: for replication only, as its elasticities keep two slips."
        return [*super().remarks(model, cov_type), remark]

    def climb(self, search: Search, unscaled: Array) -> list[Ascent[Trial]]:
        """Least squares from 0.001 for every parameter, and from there the likelihood."""
        problem = search.problem
        equal = replace(problem, precision=np.eye(len(problem.surface.outcomes)), sketch=None)
        start = Trial(equal, np.full(problem.basis.shape[1], START))
        first = maximise(start, 1e-4, self.maxiter, search.at_boundary, plain=True)
        return climb_from(search, [first.top.x], 100 * self.tol, self.maxiter)
