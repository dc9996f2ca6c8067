"""Least squares through an orthonormal basis that is built once and extended cheaply."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from ..arrays import Array, chunks
from ..errors import DataError

# A regressor is collinear when the earlier ones leave less than this part of its variance.
COLLINEAR = 1e-11


@dataclass(frozen=True)
class Basis:
    """Orthonormal `rows` (K, n) that span K regressors: regressors = `factor` @ `rows`.

    With sampling weights, all variables are multiplied by the weights' square roots.
    """

    rows: Array
    factor: Array
    names: Sequence[str]

    def coefficients(self, outcomes: Array) -> Array:
        """OLS coefficients, one row per outcome."""
        return outcomes @ self.rows.T @ invert_lower(self.factor)

    def residuals(self, outcomes: Array) -> Array:
        return outcomes - outcomes @ self.rows.T @ self.rows


def invert_lower(factor: Array) -> Array:
    """Inverse of a lower triangular matrix."""
    return lapack.dtrtri(factor, lower=True)[0] if len(factor) else factor


def invert_positive(matrix: Array) -> Array:
    """Inverse of a positive definite matrix; a LinAlgError if it is not."""
    factor, stopped = lapack.dpotrf(matrix, lower=True, clean=True)
    if stopped:
        raise np.linalg.LinAlgError("The matrix is not positive definite.")
    root = invert_lower(factor)
    return root.T @ root


def subtract_product(matrix: Array, left: Array, right: Array) -> Array:
    """matrix -= left' right, in strips: fresh memory for the whole product costs more than it."""
    for rows in chunks(len(matrix), 96):
        matrix[rows] -= left[:, rows].T @ right
    return matrix


def require_rows(nobs: int, needed: int, unit: str = "rows") -> None:
    """Refuse a sample too small for the residual covariance to be invertible."""
    if nobs < needed:
        raise DataError(
            f"Too few {unit}: {nobs} are usable and this specification needs at least {needed}. "
            f"Add {unit}, or use fewer goods or regressors."
        )


def refuse_singular(sigma: Array) -> None:
    """Refuse a residual covariance that cannot weight the equations."""
    if np.linalg.cond(sigma) > 1e13 or np.trace(sigma) < 1e-26:
        raise DataError(
            "The residuals of the share equations are collinear: some shares are exact "
            "functions of the regressors or of each other. Merge those goods."
        )


def with_constant(
    blocks: Sequence[Array], names: Sequence[str], root_weights: Array | None = None
) -> Basis:
    """Basis of a constant and the named variables, which come in blocks (k, n)."""
    nobs = blocks[0].shape[1]
    rows = np.empty((1 + len(names), nobs))
    rows[0] = 1
    np.concatenate(blocks, out=rows[1:])
    # Centring first keeps the cross-products accurate when variables lie far from zero.
    means = rows.mean(axis=1) if root_weights is None else rows @ root_weights**2 / nobs
    means[0] = 0
    rows -= means[:, None]
    if root_weights is not None:
        rows *= root_weights
    gram = rows @ rows.T
    for name, spread, mean in zip(names, np.sqrt(np.diag(gram)[1:] / nobs), means[1:]):
        if spread <= 1e-9 * abs(mean) or spread < 1e-14:
            raise DataError(
                f"The regressor {name} is constant, so it is collinear with the intercept. "
                "Leave it out, or use a sample in which it varies."
            )
    labels = ["the constant", *names]
    factor = named_cholesky(gram, labels)
    inverse = invert_lower(factor)
    for part in chunks(nobs, 8192):
        rows[:, part] = inverse @ rows[:, part]
    return Basis(rows, factor + np.outer(means, factor[0]), labels)


def named_cholesky(gram: Array, names: Sequence[str]) -> Array:
    """Cholesky factor of regressors' cross-products, or an error naming the collinear ones."""
    factor, stopped = lapack.dpotrf(gram, lower=True, clean=True)
    weak = np.diag(factor) ** 2 <= COLLINEAR * np.diag(gram)
    if stopped:
        weak[stopped - 1] = True
    if weak.any():
        k = int(np.argmax(weak))
        slopes = np.linalg.solve(gram[:k, :k], gram[:k, k])
        raise collinear(names, k, slopes * np.sqrt(np.diag(gram)[:k]))
    return factor


def collinear(names: Sequence[str], k: int, contributions: Array) -> DataError:
    """The error for regressor `k`, given how much each earlier one contributes to it."""
    size = np.abs(contributions)
    partners = [name for name, part in zip(names, size) if part > 1e-4 * size.max()]
    return DataError(
        f"The regressor {names[k]} is collinear with {', '.join(partners) or 'the constant'}. "
        "Leave one of them out, combine goods whose prices move together, or add data in which "
        "they vary apart."
    )
