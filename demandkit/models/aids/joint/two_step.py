"""Shonkwiler and Yen's (1999) two steps, with one sandwich for all the stages.

The second step is least squares, with each equation weighted by one over its share's variance.
Over N equations the errors' covariance is nearly singular, and weighting by its inverse would pull
the fitted means away from the data.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag
from scipy.special import ndtr

from ....arrays import Array, Rows, chunks, dense, sparse_if_large
from ....errors import DataError
from ....estimators.basis import Basis, invert_lower, with_constant
from ....estimators.climb import invert_information
from ....estimators.covariance import Sampling, outer_by_row
from ....estimators.low_rank_sur import Common, Trial
from ....estimators.probit import Probit, Separated, density, fit_probit, mills_ratio
from .censoring import Censored
from .surface import ShareSurface, ShareValue
from .terms import Coefficient, as_matrix

if TYPE_CHECKING:
    from ..model import AIDS


@dataclass(frozen=True)
class Selection:
    """The first step. The `probits` are on `regressors` (K, n) that are orthonormal under the
    weights; `to_terms` takes their coefficients to those of the system's terms."""

    probits: dict[int, Probit]
    regressors: Array
    to_terms: Array

    @classmethod
    def of(cls, model: "AIDS", system: Censored, controls: Array, weights: Array) -> "Selection":
        blocks, root = [system.regressors(model.point).T[1:], controls], np.sqrt(weights)
        basis = with_constant(blocks, [f"'{term}'" for term in system.terms[1:]], root)
        regressors, to_terms, probits = basis.rows / root, invert_lower(basis.factor), {}
        for i in system.probits:
            bought = model.sample.shares[:, i] != 0
            try:
                probits[i] = fit_probit(bought, regressors, weights)
            except Separated as error:
                spread = np.linalg.norm(basis.factor[1:, 1:], axis=1)
                culprit = 1 + int(np.argmax(np.abs(error.direction @ to_terms)[1:] * spread))
                raise DataError(
                    f"Whether '{system.goods[i]}' is bought ({np.sum(~bought):,} of its shares are "
                    f"zero) is predicted perfectly in some rows, chiefly by "
                    f"'{system.terms[culprit]}', "
                    "so its probit has no maximum. Leave out or coarsen that variable, merge the "
                    "good with another, or name it as residual=."
                ) from None
        return cls(probits, regressors, to_terms)

    @property
    def tau(self) -> Array:
        table = [probit.params @ self.to_terms for probit in self.probits.values()]
        return np.reshape(table, (len(table), len(self.to_terms)))


class CensoredSurface:
    """The expected shares of the latent surface's goods, given the probits."""

    def __init__(self, latent: ShareSurface, selection: Selection) -> None:
        self.latent, self.outcomes = latent, latent.outcomes
        self.at_delta = len(latent.system.names) + latent.kept
        deltas = as_matrix([Coefficient([k]) for k in self.at_delta], latent.count)
        self.spread = sparse_if_large(sparse.vstack([sparse.csr_array(latent.spread), deltas]))
        # Where each equation's own coefficients lie, with its delta, and where each term's do.
        own = np.arange(latent.ends[0]).reshape(len(latent.kept), -1)
        self.places = np.column_stack([own, latent.ends[-1] + np.arange(len(own))])
        self.of_terms = [slice(*ends) for ends in pairwise(latent.ends)]
        self.rows_of_probits = [list(latent.kept).index(i) for i in selection.probits]
        self.index = np.full(self.outcomes.shape, 40.0)  # at which Phi is one, and phi zero
        for row, probit in zip(self.rows_of_probits, selection.probits.values()):
            self.index[row] = probit.index
        self.chance, self.density = ndtr(self.index), density(self.index)
        self.mills = mills_ratio(self.index)

    def at(self, params: Array) -> "CensoredValue":
        return CensoredValue(self, self.latent.at(params), params[self.at_delta, None])


@dataclass
class CensoredValue:
    surface: CensoredSurface
    latent: ShareValue
    delta: Array

    def fitted(self, rows: Rows) -> Array:
        chance, density = self.surface.chance[:, rows], self.surface.density[:, rows]
        return chance * self.latent.fitted(rows) + self.delta * density

    def jacobian(self, rows: Rows) -> tuple[Array, list[Common]]:
        """Of the latent shares."""
        return self.latent.jacobian(rows)


class CensoredTrial(Trial):
    """Equation i's Jacobian is Phi_i times the latent one, and phi_i for delta_i."""

    @property
    def surface(self) -> CensoredSurface:
        assert isinstance(self.problem.surface, CensoredSurface)
        return self.problem.surface

    @property
    def _precisions(self) -> Array:
        return np.diag(self.precision)[:, None]

    def _by_row(self, pulls: Array, rows: Rows) -> list[Array]:
        chance, density = self.surface.chance[:, rows], self.surface.density[:, rows]
        return [*super()._by_row(pulls * chance, rows), pulls * density]

    def _summed(self, errors: Array, rows: Rows) -> list[Array]:
        """The precision is diagonal, so Phi may multiply the errors before it does."""
        chance, density = self.surface.chance[:, rows], self.surface.density[:, rows]
        by_delta = self.precision @ np.sum(errors * density, axis=1)
        return [*super()._summed(errors * chance, rows), by_delta]

    def with_variables(self, pulls: Array, variables: Array) -> Array:
        """For each equation i, sum_t J_ti pulls_it variables_t' by x: (x, m, q)."""
        surface, to_free = self.surface, self.problem.to_free
        total = np.zeros((to_free.shape[1], len(pulls), len(variables)))
        for rows in chunks(pulls.shape[1], 1024):
            own, commons = self.value.jacobian(rows)
            latent, z = pulls[:, rows] * surface.chance[:, rows], variables[:, rows]
            direct = self._own(own, rows) @ (latent[:, :, None] * z.T)
            total[surface.places, np.arange(len(pulls))[:, None]] += direct
            for term, at in zip(commons, surface.of_terms):
                products = outer_by_row(term.slopes @ term.levers * latent, z)
                total[at] += (term.features() @ products.T).reshape(-1, *total.shape[1:])
        return (to_free @ total.reshape(len(total), -1)).reshape(-1, *total.shape[1:])

    def _own(self, own: Array, rows: Rows) -> Array:
        """Each equation's own regressors over Phi, (m, K + 1, rows)."""
        mills = self.surface.mills[:, None, rows]
        return np.concatenate([np.broadcast_to(own, (len(mills), *own.shape)), mills], axis=1)

    def _information(self, parts: Iterator[tuple[Rows, Array]]) -> Array:
        surface, to_free = self.surface, self.problem.to_free
        places, half = surface.places, np.zeros((to_free.shape[1],) * 2)
        for rows, weights in parts:
            own, commons = self.value.jacobian(rows)
            scale = self._precisions * surface.chance[:, rows] ** 2 * weights
            owns = self._own(own, rows)
            weighted = owns * scale[:, None]
            half[places[:, :, None], places[:, None]] += weighted @ owns.transpose(0, 2, 1) / 2
            terms = [
                (t.slopes @ t.levers, t.features(), at) for t, at in zip(commons, surface.of_terms)
            ]
            for k, (loadings, features, at) in enumerate(terms):
                products = (weighted * loadings[:, None]).reshape(places.size, -1)
                half[at, places.ravel()] += features @ products.T
                for other, theirs, there in terms[:k]:
                    half[at, there] += (
                        features * np.sum(scale * loadings * other, axis=0) @ theirs.T
                    )
                rooted = features * np.sqrt(np.sum(scale * loadings**2, axis=0))
                half[at, at] += rooted @ rooted.T / 2
        return to_free @ (to_free @ (half + half.T)).T


def stacked_covariance(
    top: CensoredTrial,
    selection: Selection,
    sampling: Sampling,
    instruments: Basis | None,
    stages: int,
) -> Array:
    """Of the second step's parameters and tau. The moments are the second step's, the probits'
    scores and the first stages'; minus their expected Jacobian is block triangular."""
    surface, weights, v = top.surface, top.problem.weights, selection.regressors
    assert isinstance(top.value, CensoredValue)
    root, probits, some = (
        np.sqrt(weights),
        list(selection.probits.values()),
        surface.rows_of_probits,
    )
    z = np.empty((0, len(weights))) if instruments is None else instruments.rows / root
    residuals, pull = surface.latent.controls[:stages], top._precisions * weights
    by_index = surface.density * (
        top.value.latent.fitted(slice(None)) - top.value.delta * surface.index
    )

    size, count = len(top.x), len(probits) * len(v)
    jacobian = block_diag(
        top.curvature, *(probit.information for probit in probits), np.eye(stages * len(z))
    )
    jacobian[:size, size : size + count] = top.with_variables(pull * by_index, v)[:, some].reshape(
        size, -1
    )
    for m in range(stages):  # a higher first-stage coefficient lowers the residual
        columns = size + count + m * len(z) + np.arange(len(z))
        in_index = selection.tau[:, m - stages, None]
        by_residual = surface.chance * top.params[surface.latent.at_rho[:, m], None]
        by_residual[some] += in_index * by_index[some]
        jacobian[:size, columns] = -top.with_variables(pull * by_residual, z).sum(axis=1)
        for k, probit in enumerate(probits):
            rows = size + k * len(v) + np.arange(len(v))
            jacobian[np.ix_(rows, columns)] = -in_index[k] * v * (weights * probit.curvature) @ z.T

    slopes = np.reshape([probit.slope for probit in probits], (len(probits), len(weights)))

    def scores(rows: Rows) -> Array:
        earlier = [
            outer_by_row(slopes[:, rows], v[:, rows]),
            outer_by_row(residuals[:, rows], z[:, rows]),
        ]
        return np.vstack([top.scores(rows), *(part * weights[rows] for part in earlier)])

    first = invert_information(top.curvature)
    later = np.linalg.inv(jacobian[size:, size:])
    inverse = np.block(
        [[first, -first @ jacobian[:size, size:] @ later], [np.zeros((count, size)), later[:count]]]
    )
    loading = (
        block_diag(dense(top.problem.basis), np.kron(np.eye(len(probits)), selection.to_terms.T))
        @ inverse
    )
    return loading @ sampling.outer_scores(scores, len(weights)) @ loading.T
