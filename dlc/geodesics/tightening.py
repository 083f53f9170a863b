"""The shortest polyline through a given strip, in any dimension.

With one point on each facet, the length is a convex function of their barycentric coordinates. A
barrier method minimises it, and each Newton step solves a banded system.
"""

import numpy as np
from scipy.linalg import solve_banded

from dlc._arrays import Array
from dlc.geodesics.curves import Segments
from dlc.geometry.manifold import Manifold

_BARRIERS = 0.1 * 0.04 ** np.arange(6)  # in sizes of a cell; the last is about the error in each
_MOST_STEPS = 25


def tighten(mesh: Manifold, cells: Array, start: Array, end: Array) -> Segments:
    """The shortest way through `cells`, from a place in the first to one in the last."""
    n, corners = mesh.dimension, mesh.simplices[cells]
    if len(cells) == 1:
        return Segments(cells, np.array([[start, end]]))
    exits = (mesh.complex.neighbors[cells[:-1]] == cells[1:, None]).argmax(axis=1)
    facets = corners[:-1][np.arange(n + 1) != exits[:, None]].reshape(-1, n, 1)
    # (K, n, n + 1) the corners of the facet by which each cell is entered, and left.
    entries = np.concatenate([np.tile(start, (1, n, 1)), facets == corners[1:, None]])
    leavings = np.concatenate([facets == corners[:-1, None], np.tile(end, (1, n, 1))])
    places = mesh.local_points[cells]
    places = places / (np.abs(places).max(axis=(1, 2)).mean() or 1)
    weights = np.full((len(cells) + 1, n), 1 / n)
    for barrier in _BARRIERS:
        weights = _centred(entries @ places, leavings @ places, weights, barrier)
    ends = [weights[:-1, None] @ entries, weights[1:, None] @ leavings]
    return Segments(cells, np.concatenate(ends, axis=1))


def _centred(entries: Array, leavings: Array, weights: Array, barrier: float) -> Array:
    """Minimise Σ (t - μ log t) - μ Σ log λ, where t = μ + √(μ² + |segment|²) and μ is `barrier`."""
    n = weights.shape[1]
    basis = np.hstack([-np.ones((n - 1, 1)), np.eye(n - 1)])  # of the moves that keep Σλ
    pull, push = basis @ entries[1:], basis @ leavings[:-1]

    def measured(weights: Array) -> tuple[float, Array, Array]:
        segments = (weights[1:, None] @ leavings - weights[:-1, None] @ entries)[:, 0]
        t = barrier + np.sqrt(barrier**2 + (segments**2).sum(axis=1))
        return t.sum() - barrier * (np.log(t).sum() + np.log(weights).sum()), segments, t

    energy, segments, t = measured(weights)
    for _ in range(_MOST_STEPS):
        inner, slopes = weights[1:-1], (segments / t[:, None])[..., None]
        bends = np.eye(n) / t[:, None, None] - slopes * slopes.mT / (t - barrier)[:, None, None]
        gradient = (push @ slopes[:-1] - pull @ slopes[1:])[..., 0] - barrier / inner @ basis.T
        diagonal = push @ bends[:-1] @ push.mT + pull @ bends[1:] @ pull.mT
        diagonal += basis * (barrier / inner**2)[:, None] @ basis.T
        step = _solve(diagonal, -pull[:-1] @ bends[1:-1] @ push[1:].mT, -gradient)
        gain = -(gradient * step).sum()
        if not gain > 0.05 * barrier:
            break
        move = np.zeros_like(weights)
        move[1:-1] = step @ basis
        share = 1 / max(1.0, (-move / weights).max() / 0.96)
        while (trial := measured(weights + share * move))[0] > energy - share * gain / 10:
            if (share := share / 2) < 1e-6:
                return weights
        weights, (energy, segments, t) = weights + share * move, trial
    return weights


def _solve(diagonal: Array, above: Array, given: Array) -> Array:
    """Solve a symmetric block tridiagonal system."""
    count, m, _ = diagonal.shape
    reach, (i, j) = 2 * m - 1, np.indices((m, m))
    bands, firsts = np.zeros((2 * reach + 1, count * m)), m * np.arange(count)[:, None, None]
    bands[reach + i - j, firsts + j] = diagonal * (1 + 1e-14 * np.eye(m))
    bands[reach + i - j - m, firsts[1:] + j] = bands[reach + j - i + m, firsts[:-1] + i] = above
    return solve_banded((reach, reach), bands, given.ravel(), check_finite=False).reshape(count, m)
