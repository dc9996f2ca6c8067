"""A few weighted rows whose cross-products stand for those of a large sample."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, chunks


class Sketch(NamedTuple):
    rows: Array
    weights: Array


def by_leverage(variables: Array, weights: Array, size: int) -> Sketch:
    """About `size` rows, each chosen in proportion to its leverage on `variables` (K, n).

    An even sample could miss the few rows that determine a coefficient, as of a rare dummy. These
    have high leverage, so they are all kept. The choice is systematic, and needs no seed.
    """
    parts = list(chunks(len(weights), 4096))
    gram = sum(variables[:, rows] * weights[rows] @ variables[:, rows].T for rows in parts)
    scale = np.sqrt(np.maximum(np.diag(gram), 1e-300))
    values, vectors = np.linalg.eigh(gram / np.outer(scale, scale))
    whiten = (vectors[:, values > 1e-12] / np.sqrt(values[values > 1e-12])).T / scale
    whitened = (whiten @ variables[:, rows] for rows in parts)
    leverage = np.concatenate([np.einsum("kt,kt->t", part, part) for part in whitened])
    expected = size * weights * leverage / (weights @ leverage)
    draws = np.searchsorted(np.cumsum(expected), np.arange(size) + 0.5)
    rows, counts = np.unique(draws, return_counts=True)
    return Sketch(rows, weights[rows] * counts / expected[rows])
