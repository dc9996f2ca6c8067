"""Ray's (1983) scaling, as in Poi (2012): demographics change what a budget is worth."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ....arrays import Array
from ....core.system import DemandSystem, Point, Slopes
from ....errors import DataError
from ....input.columns import quote
from ..system import AlmostIdeal, Coefficients, State


class ScaledState(NamedTuple):
    base: State  # its `real` is r, and its `deflated` r / b(p, z)
    z: Array
    m0: Array
    beta: Array  # B, (n, N)


@dataclass(frozen=True, eq=False)
class Scaled(AlmostIdeal):
    """With z the `scaling` variables, which are the last of a point's covariates:

        w = A s + Gamma p + B r + lambda r^2 exp(-B'p),
        r = ln x - ln m0 - a(p),    m0 = 1 + scale'z,    B = beta + eta z.

    The parameters of `AlmostIdeal` are followed by eta, good by good, and then by scale.
    """

    scaling: tuple[str, ...] = ()

    # The analytic derivatives of the unscaled system do not apply.
    elasticity_variances = DemandSystem.elasticity_variances
    cost_gradient = DemandSystem.cost_gradient
    row_gradient = DemandSystem.row_gradient
    good_gradient = DemandSystem.good_gradient

    @classmethod
    def of(cls, unscaled: AlmostIdeal, scaling: tuple[str, ...]) -> "Scaled":
        return cls(*(getattr(unscaled, part.name) for part in fields(unscaled)), scaling=scaling)  # type: ignore[misc]

    @property
    def arguments(self) -> dict[str, Any]:
        return {part.name: getattr(self, part.name) for part in fields(self)}

    @cached_property
    def names(self) -> list[str]:
        eta = [f"eta[{good},{name}]" for good in self.goods for name in self.scaling]
        return [*self.table_names, *eta, *(f"scale[{name}]" for name in self.scaling)]

    def split_scaling(self, params: Array) -> tuple[Array, Array]:
        """eta (N, Z) and scale (Z,)."""
        rest = params[len(self.table_names) : len(self.names)]
        table = rest.reshape(len(self.goods) + 1, len(self.scaling))
        return table[:-1], table[-1]

    def scaled_state(self, params: Array, point: Point) -> ScaledState:
        c, (eta, scale) = self.split(params), self.split_scaling(params)
        shifters, z = np.hsplit(point.covariates, [len(self.covariates)])
        if ((m0 := 1 + z @ scale) <= 0).any():
            values = ", ".join(f"{value:g}" for value in z[np.argmax(m0 <= 0)])
            raise DataError(
                f"The scale 1 + scale'z is not positive where {quote(self.scaling)} is {values}, "
                "so the model has no demand there. Keep to the range of the sample."
            )
        flat = Coefficients(c.alpha, c.gamma, 0 * c.beta, 0 * c.lambda_)
        base = self.state(
            flat, Point(point.log_prices, point.log_expenditure - np.log(m0), shifters)
        )
        beta, real = c.beta + (eta @ z.T).T, base.real
        deflated = real * np.exp(-np.einsum("nj,nj->n", beta, base.prices))
        shares = base.shares + beta * real[:, None] + np.outer(c.lambda_, real * deflated).T
        return ScaledState(base._replace(shares=shares, deflated=deflated), z, m0, beta)

    def shares(self, params: Array, point: Point) -> Array:
        return self.scaled_state(params, point).base.shares

    def slopes(self, params: Array, point: Point) -> Slopes:
        c, (base, _, _, beta) = self.split(params), self.scaled_state(params, point)
        by_expenditure = beta + 2 * np.outer(base.deflated, c.lambda_)
        by_price = c.gamma - by_expenditure[:, :, None] * base.index_slopes[:, None, :]
        by_price -= np.outer(base.real * base.deflated, c.lambda_)[:, :, None] * beta[:, None, :]
        return Slopes(base.shares, by_expenditure, by_price)

    def log_cost(self, params: Array, point: Point, other: Point) -> Array:
        """What the consumer at `other` needs to be as well off as the one at `point`.

        Utility v solves 1 / v = exp(B'p) / r + lambda'p, for any household.
        """
        here, there = self.scaled_state(params, point).base, self.scaled_state(params, other)
        curvature = 1 + here.deflated * (
            (here.prices - there.base.prices) @ self.split(params).lambda_
        )
        real = (
            np.exp(np.einsum("nj,nj->n", there.beta, there.base.prices)) * here.deflated / curvature
        )
        return other.log_expenditure - there.base.real + real

    def equivalent_log_expenditure(self, params: Array, point: Point, log_prices: Array) -> Array:
        return self.log_cost(
            params, point, Point(log_prices, point.log_expenditure, point.covariates)
        )
