"""Nonlinear SUR for m equations whose Jacobian is a block for each, plus a few common terms.

In row t, equation i's fitted value has the differential

    own_t' dc_i  +  sum_k loadings_kit features_kt' dc_k,

so sums over rows need no array of rows by equations by parameters. The coefficients c, first of
each equation's own regressors and then of each term's features, are linear in the parameters. The
parameters are `origin + basis @ x`, which imposes any linear restrictions.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..arrays import Array, Rows, chunks, gaussian_llf, kronecker, sparse_if_large
from .basis import invert_positive
from .covariance import outer_by_row
from .sketch import Sketch

# Rows taken at a time, so that temporaries stay in the processor's cache.
ROWS, ROWS_OF_PRODUCTS = 10_000, 1500


class Common(NamedTuple):
    """One common term. Its loadings are `slopes @ levers`, and each of its features is the product
    of a variable in `left` with one of the `own` regressors."""

    slopes: Array  # (m, k)
    levers: Array  # (k, rows)
    left: Array  # (a, rows)
    own: Array  # (K, rows)
    pairs: tuple[Array, ...]  # each feature's places in `left` and in `own`

    def along(self, pulls: Array) -> Array:
        """Each row's product of the loadings with `pulls` (m, rows)."""
        return np.einsum("kt,kt->t", self.slopes.T @ pulls, self.levers)

    def features(self) -> Array:
        return self.left[self.pairs[0]] * self.own[self.pairs[1]]


class Value(Protocol):
    """At some parameters: the fitted values (m, rows) of some rows, and their Jacobian."""

    def fitted(self, rows: Rows) -> Array: ...

    def jacobian(self, rows: Rows) -> tuple[Array, list[Common]]: ...


class Surface(Protocol):
    """Outcomes (m, n), and the matrix `spread` that gives the coefficients, c = spread @ params."""

    outcomes: Array
    spread: Any

    def at(self, params: Array) -> Value: ...


@dataclass(frozen=True)
class Problem:
    """A given `precision` weights the equations; otherwise the likelihood is maximised. A `sketch`
    names rows that may stand for all in the information."""

    surface: Surface
    origin: Array
    basis: Any
    weights: Array
    precision: Array | None = None
    sketch: Sketch | None = None

    @cached_property
    def to_free(self) -> Any:
        """Takes derivatives by the coefficients to derivatives by x."""
        return sparse_if_large((self.surface.spread @ self.basis).T)

    @cached_property
    def _equal_weights(self) -> bool:
        return bool(np.all(self.weights == 1))

    def weighted(self, values: Array, rows: Rows) -> Array:
        return values if self._equal_weights else values * self.weights[rows]


class Trial:
    """The fit at the free parameters x."""

    def __init__(self, problem: Problem, x: Array) -> None:
        self.problem, self.x, self.params = problem, x, problem.origin + problem.basis @ x
        self.value, outcomes = problem.surface.at(self.params), problem.surface.outcomes
        size, nobs = outcomes.shape
        self.residuals, self.sigma = np.empty((size, nobs)), np.zeros((size, size))
        for rows in chunks(nobs, ROWS):
            part = np.subtract(outcomes[:, rows], self.value.fitted(rows), self.residuals[:, rows])
            self.sigma += problem.weighted(part, rows) @ part.T / nobs
        if not np.isfinite(self.sigma).all():
            raise ValueError("The model has no value at these parameters.")
        if problem.precision is None:
            self.precision, self.llf = invert_positive(self.sigma), gaussian_llf(self.sigma, nobs)
        else:
            self.precision = problem.precision
            self.llf = -nobs / 2 * float(np.sum(self.precision * self.sigma))

    def moved(self, x: Array) -> "Trial":
        return type(self)(self.problem, x)

    def _errors(self, rows: Rows) -> Array:
        """The residuals times the weights. Sigma^-1 makes them the pulls, which are the
        derivatives of the likelihood by the fitted values."""
        return self.problem.weighted(self.residuals[:, rows], rows)

    def pulled_back(self, pulls: Array, rows: Rows) -> Array:
        """Each row's J_t' pulls_t by x, (x, rows), for `pulls` (m, rows)."""
        return self.problem.to_free @ np.vstack(self._by_row(pulls, rows))

    def _by_row(self, pulls: Array, rows: Rows) -> list[Array]:
        """Each row's J_t' pulls_t by the coefficients, a block at a time."""
        own, commons = self.value.jacobian(rows)
        return [
            outer_by_row(pulls, own),
            *(term.features() * term.along(pulls) for term in commons),
        ]

    def _summed(self, errors: Array, rows: Rows) -> list[Array]:
        """`_by_row` of the pulls Sigma^-1 `errors`, summed over the rows. Every block is some
        factors times the own regressors, so one product gives them all."""
        own, commons = self.value.jacobian(rows)
        ends = list(accumulate([len(errors), *(len(term.left) for term in commons)]))
        factors = np.empty((ends[-1], own.shape[1]))
        factors[: ends[0]] = errors
        for term, (start, end) in zip(commons, pairwise(ends)):
            weighted = term._replace(slopes=self.precision @ term.slopes)
            np.multiply(term.left, weighted.along(errors), out=factors[start:end])
        sums = factors @ own.T
        of_terms = (sums[start:][term.pairs] for term, start in zip(commons, ends))
        return [(self.precision @ sums[: ends[0]]).ravel(), *of_terms]

    def scores(self, rows: Rows) -> Array:
        """Each row's weighted score by x, (x, rows)."""
        return self.pulled_back(self.precision @ self._errors(rows), rows)

    @cached_property
    def gradient(self) -> Array:
        return self.problem.to_free @ sum(
            np.concatenate(self._summed(self._errors(rows), rows))
            for rows in chunks(len(self.problem.weights), ROWS)
        )

    @cached_property
    def curvature(self) -> Array:
        return self.information(self.problem.weights)

    @cached_property
    def rough_curvature(self) -> Array:
        """From the sketch, if there is one. It may steer a climb, but gives no standard errors."""
        if (sketch := self.problem.sketch) is None:
            return self.curvature
        parts = chunks(len(sketch.rows), ROWS_OF_PRODUCTS)
        return self._information((sketch.rows[part], sketch.weights[part]) for part in parts)

    def information(self, weights: Array) -> Array:
        """sum_t weights_t J_t' Sigma^-1 J_t, by x."""
        return self._information(
            (rows, weights[rows]) for rows in chunks(len(weights), ROWS_OF_PRODUCTS)
        )

    def _information(self, parts: Iterator[tuple[Rows, Array]]) -> Array:
        sums = self._products(*next(parts))
        for rows, weights in parts:
            for total, more in zip(sums, self._products(rows, weights)):
                total += more
        half, to_free = self._lower_half(sums), self.problem.to_free
        return to_free @ (to_free @ (half + half.T)).T

    def _products(self, rows: Rows, weights: Array) -> list[Array]:
        """Sums over some rows: of the own regressors with themselves; then of each term's features
        with the own regressors times its levers, with the earlier terms', and with themselves."""
        own, commons = self.value.jacobian(rows)
        weighted = own * weights
        found, earlier = [weighted @ own.T], list[tuple[Common, Array]]()
        for term in commons:
            features = term.features()
            pulls = self.precision @ term.slopes @ term.levers * weights
            found.append(features @ outer_by_row(term.levers, weighted).T)
            found += [features * other.along(pulls) @ theirs.T for other, theirs in earlier]
            rooted = features * np.sqrt(np.abs(term.along(pulls)))
            found.append(rooted @ rooted.T)
            earlier.append((term, features))
        return found

    def _lower_half(self, sums: list[Array]) -> Array:
        """The blocks of the information by the coefficients, with those on the diagonal halved."""
        summed, half = iter(sums), np.zeros((self.problem.to_free.shape[1],) * 2)
        own = kronecker(self.precision, next(summed))
        half[: len(own), : len(own)], end = own / 2, len(own)
        for k, term in enumerate(self.value.jacobian(slice(0))[1]):
            start, end = end, end + len(term.pairs[0])
            cross = next(summed).reshape(end - start, len(term.levers), len(sums[0]))
            cross = (self.precision @ term.slopes @ cross).reshape(end - start, len(own))
            earlier = [next(summed) for _ in range(k)]
            half[start:end, :end] = np.hstack([cross, *earlier, next(summed) / 2])
        return half
