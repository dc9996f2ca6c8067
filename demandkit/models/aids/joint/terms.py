"""The terms of the share equations, and which parameters make up the coefficient of each.

Adding up lets both indices be written in prices relative to the last good's, r_i = p_i - p_N:

    a = alpha0 + p_N + sum_i r_i (alpha_i's + sum_j gamma_ij p_j / 2),    ln b = sum_i r_i B_i.

So each is a sum of features, which are products of an r_i with one more variable. The pair gamma_ij
and gamma_ji shares one feature, which halves the work.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ....arrays import sparse_if_large
from .scaling import Scaled


class Coefficient(NamedTuple):
    """`weight` times the sum of the parameters at `places`."""

    places: Any
    weight: float = 1.0


class Terms:
    """The variables are a constant, the shifters, the r_i, p_N unless the system is `homogeneous`,
    the controls, and the scaling variables z. Slices say where each kind lies."""

    def __init__(self, system: Scaled, homogeneous: bool) -> None:
        self.table = np.arange(len(system.table_names)).reshape(len(system.goods), -1)
        self.eta, self.at_scale = system.split_scaling(np.arange(len(system.names)))
        self.at, self.homogeneous = system.split(np.arange(len(system.names))), homogeneous
        self.relative = slice(first := 1 + len(system.covariates), first + len(system.goods) - 1)
        self.controls = slice(
            first := self.relative.stop + (not homogeneous), first + len(system.controls)
        )
        self.z = slice(self.controls.stop, self.controls.stop + len(system.scaling))

    def own(self, good: int) -> list[Coefficient]:
        """Of the variables but z; then of real expenditure, its square, and its products with z."""
        row, last = self.table[good], self.relative.stop
        by_level = [] if self.homogeneous else [Coefficient(self.at.gamma[good])]
        others = (*row[last + 1 :], *self.eta[good])
        return [
            *(Coefficient([k]) for k in row[:last]),
            *by_level,
            *(Coefficient([k]) for k in others),
        ]

    def in_index(self) -> dict[tuple[int, int], Coefficient]:
        """The features of a + ln m0, keyed by i and the other variable. For the differential of
        ln m0, each z / m0 stands as one more r_i, times the constant."""
        gamma, first, count = self.at.gamma, self.relative.start, len(self.table) - 1
        found = {(i, k): Coefficient([self.table[i, k]]) for i, k in np.ndindex(count, first)}
        for i, j in zip(*np.triu_indices(count)):
            found[i, first + j] = Coefficient({gamma[i, j], gamma[j, i]}, 0.5)
        if not self.homogeneous:
            found |= {(i, self.relative.stop): Coefficient(gamma[i], 0.5) for i in range(count)}
        for k, place in enumerate(self.at_scale):
            found[count + k, 0] = Coefficient([place])
        return found

    def in_log_b(self) -> dict[tuple[int, int], Coefficient]:
        """The features of ln b, keyed by a place in (1, z) and by the place of r_i."""
        slopes = np.column_stack([self.at.beta, self.eta])[:-1]
        first = self.relative.start
        return {(k, first + i): Coefficient([place]) for (i, k), place in np.ndenumerate(slopes)}


def as_matrix(coefficients: list[Coefficient], count: int) -> Any:
    """The matrix that gives the `coefficients` from `count` parameters."""
    entries = [(row, k, c.weight) for row, c in enumerate(coefficients) for k in c.places]
    rows, columns, weights = zip(*entries)
    return sparse_if_large(sparse.coo_array((weights, (rows, columns)), (len(coefficients), count)))
