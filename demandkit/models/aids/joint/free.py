"""Which parameters are free, under adding up, theory and the user's constraints."""

from typing import Any

import numpy as np
from scipy.linalg import null_space

from ....arrays import Array, dense, sparse_if_large
from ....core.restrictions import linear_restrictions
from .surface import ShareSurface


def free_parameters(surface: ShareSurface, restrictions: str, own: list[int]) -> tuple[Array, Any]:
    """`origin` and `basis`, with params = origin + basis @ x.

    The free ones are the first N-1 goods' coefficients, the scale, and those at the places `own`.
    """
    system = surface.system
    count, size = surface.count, len(system.goods)
    at, against_last = system.split(np.arange(count)), np.eye(size)[:-1] - np.eye(size)[-1]
    by_good = np.hstack([surface.terms.table, surface.terms.eta])
    others = by_good.T[~np.isin(by_good[0], at.gamma[0])]
    moves = [(column, move) for column in others for move in against_last]
    by_price = np.eye(size) if restrictions == "none" else against_last
    for i, j in np.ndindex(size - 1, len(by_price) if system.knows_prices else 0):
        move = np.outer(against_last[i], by_price[j])
        if restrictions != "symmetry" or i == j:
            moves.append((at.gamma, move))
        elif i < j:
            moves.append((at.gamma, move + move.T))
    moves += [(np.array([place]), np.ones(1)) for place in (*surface.at_scale, *own)]
    basis, origin = np.zeros((count, len(moves))), np.zeros(count)
    for column, (places, move) in enumerate(moves):
        basis[places, column] = move
    origin[at.alpha[-1, 0]] = 1
    return origin, sparse_if_large(basis)


def constrained(origin: Array, basis: Any, text: str, names: list[str]) -> tuple[Array, Any]:
    """The same under the linear constraints in `text`."""
    if "tau[" in text:
        raise ValueError(
            "The probits are fitted first, and take no constraints. Change selection=."
        )
    matrix, values = linear_restrictions(text, names)
    on_free, gaps = matrix @ basis, values - matrix @ origin
    origin = origin + basis @ np.linalg.lstsq(on_free, gaps, rcond=1e-10)[0]
    if np.abs(matrix @ origin - values).max() > 1e-9:
        raise ValueError(
            f"The constraints '{text}' contradict each other, or adding up, or restrictions=. "
            "Leave one out."
        )
    involved = np.abs(on_free).max(axis=0) > 1e-12
    left = basis[:, involved] @ null_space(on_free[:, involved], rcond=1e-10)
    left[np.abs(left) < 1e-12], origin[np.abs(origin) < 1e-13] = 0, 0
    return origin, sparse_if_large(np.hstack([dense(basis[:, ~involved]), left]))
