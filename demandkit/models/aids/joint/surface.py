"""The share equations in all their parameters, and their derivatives."""

import copy

import numpy as np

from ....arrays import Array, Rows, chunks
from ....core.system import Point
from ....estimators.low_rank_sur import Common
from .scaling import Scaled
from .terms import Terms, as_matrix


class ShareSurface:
    """The equations of the `kept` goods, with a variable to each row of an array and a household to
    each column. `controls` (M, n) are first-stage residuals. There are `count` parameters, of which
    the system's come first. They must add up, and be `homogeneous` if that is said."""

    def __init__(
        self,
        system: Scaled,
        point: Point,
        shares: Array,
        controls: Array,
        kept: Array,
        count: int,
        homogeneous: bool,
    ) -> None:
        self.system, self.kept, self.count = system, kept, count
        self.terms = terms = Terms(system, homogeneous)
        self.outcomes, self.at_scale = shares.T[kept], terms.at_scale
        self.at_rho = terms.table[kept, terms.relative.stop + 1 :][:, : len(controls)]

        prices = (point.log_prices - (0.0 if system.origin is None else system.origin)).T
        shifters, z = np.vsplit(point.covariates.T, [len(system.covariates)])
        level = prices[:0] if homogeneous else prices[-1:]
        blocks = [np.ones((1, len(point))), shifters, prices[:-1] - prices[-1], level, controls, z]
        self.variables = np.concatenate(blocks, out=np.empty((terms.z.stop, len(point))))

        features = []
        if system.index is None:
            self.budget = point.log_expenditure - system.alpha0 - prices[-1]
            features = [terms.in_index(), terms.in_log_b()][: 1 + system.quadratic]
        else:  # the index is known
            weights = (
                system.index.base_shares if point.index_weights is None else point.index_weights
            )
            self.budget = point.log_expenditure - system.index.log_level(weights, point.log_prices)
        self.pairs = [tuple(np.array(list(term)).T) for term in features]
        own = [coefficient for good in kept for coefficient in terms.own(good)]
        self.spread = as_matrix([*own, *(c for term in features for c in term.values())], count)
        self.ends = np.cumsum([len(own), *map(len, features)])

    @property
    def controls(self) -> Array:
        return self.variables[self.terms.controls]

    @property
    def z(self) -> Array:
        return self.variables[self.terms.z]

    def take(self, rows: Rows) -> "ShareSurface":
        part = copy.copy(self)
        part.outcomes, part.variables = (
            self.outcomes[:, rows].copy(),
            self.variables[:, rows].copy(),
        )
        part.budget = self.budget[rows]
        return part

    def at(self, params: Array) -> "ShareValue":
        return ShareValue(self, params)


class ShareValue:
    """`Scaled.shares` with the control functions, laid out for speed."""

    def __init__(self, surface: ShareSurface, params: Array) -> None:
        self.surface, self.m0 = surface, 1 + params[surface.at_scale] @ surface.z
        if self.m0.min() <= 0:
            raise ValueError("The scale is not positive.")
        own, *of_features = np.split(surface.spread @ params, surface.ends[:-1])
        self.own = own.reshape(len(surface.kept), -1)
        self.real = self.deflated = surface.budget
        if of_features:
            index, *log_b = map(self._sum_of_features, surface.pairs, of_features)
            self.real = self.deflated = surface.budget - np.log(self.m0) - index
            if log_b:
                self.deflated = self.real * np.exp(-log_b[0])

    def _sum_of_features(self, pairs: tuple[Array, ...], coefficients: Array) -> Array:
        """Over those in prices."""
        variables, relative = self.surface.variables, self.surface.terms.relative
        table, total = (
            np.zeros((len(self.surface.system.goods), len(variables))),
            np.empty(len(self.m0)),
        )
        table[pairs] = coefficients
        for rows in chunks(len(total), 4096):
            part = variables[:, rows]
            np.einsum("it,it->t", table[:-1] @ part, part[relative], out=total[rows])
        return total

    def _regressors(self, variables: Array, rows: Rows) -> Array:
        real, z = self.real[rows], self.surface.terms.z
        square = [real * self.deflated[rows]] if self.surface.system.quadratic else []
        return np.vstack([variables[: z.start], real, *square, variables[z] * real])

    def fitted(self, rows: Rows) -> Array:
        return self.own @ self._regressors(self.surface.variables[:, rows], rows)

    def jacobian(self, rows: Rows) -> tuple[Array, list[Common]]:
        """dw_i = own' d theta_i - mu_i (da + d ln m0) - q_i d ln b, where mu_i is the share's slope
        in log expenditure and q_i its quadratic term."""
        surface, terms = self.surface, self.surface.terms
        variables = surface.variables[:, rows]
        own = self._regressors(variables, rows)
        if not surface.pairs:
            return own, []
        left = np.vstack([variables[terms.relative], 1 / self.m0[rows]])
        # Those of real expenditure, its square and its products with z, and their derivatives by it
        slopes = -self.own[:, terms.z.start :]
        by_square = [2 * self.deflated[rows]] if surface.system.quadratic else []
        levers = np.vstack([variables[0], *by_square, variables[terms.z]])
        commons = [Common(slopes, levers, left, variables, surface.pairs[0])]
        if surface.system.quadratic:
            square = own[terms.z.start + 1 : terms.z.start + 2]
            commons.append(Common(slopes[:, 1:2], square, left, variables, surface.pairs[1]))
        return own, commons
