"""The share equations in all their parameters, and their derivatives."""

import copy

import numpy as np
import pandas as pd

from ....arrays import Array, Rows, chunks
from ....core.system import Point
from ....estimators.low_rank_sur import ROWS, Common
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

        self.traits = self.variables[np.r_[0, terms.z]]  # the constant and z
        # Households are of few types as a rule, and a logarithm for each is far less work.
        self.types, self.type_of_row = _types(z)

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
        part.budget, part.traits = self.budget[rows], self.traits[:, rows].copy()
        part.types, part.type_of_row = _types(part.z)
        return part

    def at(self, params: Array) -> "ShareValue":
        return ShareValue(self, params)


class ShareValue:
    """`Scaled.shares` with the control functions, laid out for speed.

    Real expenditure r enters times each of the `levers`, which are 1, any r / b, and z. There is
    an `m0` for each type of household.
    """

    def __init__(self, surface: ShareSurface, params: Array) -> None:
        self.surface, self.m0 = surface, 1 + params[surface.at_scale] @ surface.types
        if self.m0.min() <= 0:
            raise ValueError("The scale is not positive.")
        coefficients, fixed = surface.spread @ params, surface.terms.z.start
        self.own = coefficients[: surface.ends[0]].reshape(len(surface.kept), -1)
        real, deflated = self._real_expenditure(coefficients)
        self.levers, self.slopes = surface.traits, -self.own[:, fixed:]
        if surface.system.quadratic:
            self.levers = np.concatenate([surface.traits[:1], deflated[None], surface.traits[1:]])
            self.slopes[:, 1] *= 2  # lambda r^2 / b has the slope 2 lambda r / b
        self.regressors = np.empty((self.own.shape[1], len(real)))
        self.regressors[:fixed] = surface.variables[:fixed]
        np.multiply(self.levers, real, out=self.regressors[fixed:])

    def _real_expenditure(self, coefficients: Array) -> tuple[Array, Array]:
        """Its log r, and r / b."""
        surface, terms, traits = self.surface, self.surface.terms, self.surface.traits
        if not surface.pairs:
            return surface.budget, surface.budget
        relative, table = surface.variables[terms.relative], self._index_table(coefficients)
        real = surface.budget - np.log(self.m0).take(surface.type_of_row)
        log_b = np.empty(len(real))
        for rows in chunks(len(real), ROWS):
            sums = table @ surface.variables[: terms.controls.start, rows]
            real[rows] -= np.einsum("kt,kt->t", relative[:, rows], sums[: len(relative)])
            log_b[rows] = np.einsum("kt,kt->t", traits[:, rows], sums[len(relative) :])
        return real, (real * np.exp(-log_b) if surface.system.quadratic else real)

    def _index_table(self, coefficients: Array) -> Array:
        """The coefficient of each variable, times each r_i in a and then each trait in ln b."""
        surface, ends, count = self.surface, self.surface.ends, len(self.surface.system.goods) - 1
        of_a = np.zeros((count + len(surface.types), surface.terms.controls.start))
        of_b = np.zeros((len(surface.traits), of_a.shape[1]))
        for table, pairs, start, end in zip((of_a, of_b), surface.pairs, ends, ends[1:]):
            table[pairs] = coefficients[start:end]
        return np.concatenate([of_a[:count], of_b])

    def fitted(self, rows: Rows) -> Array:
        return self.own @ self.regressors[:, rows]

    def jacobian(self, rows: Rows) -> tuple[Array, list[Common]]:
        """dw_i = own' d theta_i - mu_i (da + d ln m0) - q_i d ln b, where mu_i is the share's slope
        in log expenditure and q_i its quadratic term."""
        surface, terms, own = self.surface, self.surface.terms, _columns(self.regressors, rows)
        if not surface.pairs:
            return own, []
        levers, traits = _columns(self.levers, rows), _columns(surface.traits, rows)
        m0 = self.m0.take(surface.type_of_row[rows])
        left = np.concatenate([own[terms.relative], traits[1:] / m0])
        commons = [Common(self.slopes, levers, left, own, surface.pairs[0])]
        if surface.system.quadratic:
            square = slice(terms.z.start + 1, terms.z.start + 2)
            commons.append(Common(-self.own[:, square], own[square], traits, own, surface.pairs[1]))
        return own, commons


def _columns(table: Array, rows: Rows) -> Array:
    """Some households. Plain indexing by their numbers would leave no variable contiguous."""
    return table[:, rows] if isinstance(rows, slice) else table.take(rows, axis=1)


def _types(z: Array) -> tuple[Array, Array]:
    """The distinct columns of z, and which of them each household has. If a variable is
    continuous, there is little to gain, and each household is a type of its own."""
    if any(len(pd.unique(variable[:500])) > 250 for variable in z):
        return z, np.arange(z.shape[1])
    codes = np.zeros(z.shape[1], int)
    for variable in z:
        levels, distinct = pd.factorize(variable)
        codes = pd.factorize(codes * len(distinct) + levels)[0] if codes.any() else levels
    examples = np.empty(codes.max() + 1, int)
    examples[codes] = np.arange(len(codes))
    return z.take(examples, axis=1), codes
